.. _benchmark-factor-count:

Finding the number of factors
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Three factors with standard normal loadings, in noise of unit variance; 20 draws.
The fit is told neither of the lost rank nor of the filter.
Command: ``python -m benchmarks factor_count``.

======================================  ==================  ======  ====
Data                                    Draws with 3 found  Fewest  Most
======================================  ==================  ======  ====
40 channels, 1000 samples               20                  3       3
100 channels, 40 samples                20                  3       3
1 of 40 dimensions removed              20                  3       3
3 of 40 dimensions removed              20                  3       3
20 of 40 dimensions removed             20                  3       3
Noise low-passed at a tenth of Nyquist  20                  3       3
======================================  ==================  ======  ====
