.. _benchmark-informed-basis-table:

Table 1 of Phillips et al. on the template cortex
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

64 electrodes and 5124 locations; 20 sources of 7 mm radius at random places, in
sensor noise low-passed at 20 Hz. SNR is the signal's peak norm over the noise's
mean norm. The location prior is the 12 mm sphere round the source. The figures are
maxLE: the distance in mm within which 80 % of the peaks fall. IBF is the informed
basis with a kernel of 10 or 5 mm, WMN the weighted minimum norm, MS maximum
smoothness on a 10 mm grid. The last rows are the median log10 of lambda.
Command: ``python -m benchmarks informed_basis_table``.

==================  ===  =====  =====  =====  =====  ============
Location prior      SNR  IBF10  IBF5   WMN    MS     MS, lambda 0
==================  ===  =====  =====  =====  =====  ============
none                6    32     35     48     31     117
none                1.5  49     60     116    57     117
weak                6    6      4      10     \-     \-
weak                1.5  6      4      11     \-     \-
strong              6    5      0      11     \-     \-
strong              1.5  5      0      11     \-     \-
none: log10 lambda  6    -0.41  -0.41  -0.34  -0.54  \-
none: log10 lambda  1.5  0.18   0.19   0.25   0.29   \-
==================  ===  =====  =====  =====  =====  ============
