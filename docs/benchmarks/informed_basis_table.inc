.. _benchmark-informed-basis-table:

Table 1 of Phillips et al. on the template cortex
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

64 electrodes and 5124 locations; 20 sources of 7 mm radius at random places, in
sensor noise low-passed at 20 Hz. SNR is the signal's peak norm over the noise's
mean norm. The location prior is the 12 mm sphere round the source. The figures are
maxLE: the distance in mm within which 80 % of the peaks fall. IBF is the informed
basis with a kernel of 10 or 5 mm, WMN the weighted minimum norm, MS maximum
smoothness on a 10 mm grid. As in the paper, the data are simulated in the solver's
own head, so the table compares the methods and does not tell their accuracy.
Command: ``python -m benchmarks informed_basis_table``.

==============  ===  =====  ====  ===  ==  ============
Location prior  SNR  IBF10  IBF5  WMN  MS  MS, lambda 0
==============  ===  =====  ====  ===  ==  ============
none            6    32     35    48   31  117
none            1.5  49     60    116  57  117
weak            6    6      4     10   \-  \-
weak            1.5  6      4     11   \-  \-
strong          6    5      0     11   \-  \-
strong          1.5  5      0     11   \-  \-
==============  ===  =====  ====  ===  ==  ============
