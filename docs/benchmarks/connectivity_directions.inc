.. _benchmark-connectivity-directions:

Directions between three sources, from the sensors
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The layout is that of the coherence maps, with 40 trials. Model A drives sources 1
and 2 beside an independent third, in white sensor noise; model B drives all three,
in background activity. The ratio is that of the norms of signal and noise. Each
seed is what Champagne finds on a 5 mm grid within 8 mm of a source; BIC chooses the
order. Each cell gives the true links, then the largest of the absent ones; PDC is
its peak over frequency, for standardised series.
Command: ``python -m benchmarks connectivity_directions``.

=====  =====  =============  =====  ===========================================  ===========================================
Model  Ratio  Fit            Order  Conditional Granger                          PDC
=====  =====  =============  =====  ===========================================  ===========================================
A      \-     truth          2      1 to 2: 0.054; absent: 0.000                 1 to 2: 0.385; absent: 0.000
A      8      least_squares  2      1 to 2: 0.054; absent: 0.002                 1 to 2: 0.382; absent: 0.103
A      8      sparse_bayes   2      1 to 2: 0.054; absent: 0.002                 1 to 2: 0.382; absent: 0.099
B      \-     truth          2      2 to 3: 0.439, 3 to 1: 0.179; absent: 0.000  2 to 3: 0.953, 3 to 1: 0.478; absent: 0.000
B      8      least_squares  2      2 to 3: 0.430, 3 to 1: 0.165; absent: 0.002  2 to 3: 0.954, 3 to 1: 0.466; absent: 0.060
B      8      sparse_bayes   2      2 to 3: 0.430, 3 to 1: 0.165; absent: 0.002  2 to 3: 0.954, 3 to 1: 0.467; absent: 0.057
B      2      least_squares  5      2 to 3: 0.330, 3 to 1: 0.087; absent: 0.030  2 to 3: 0.919, 3 to 1: 0.364; absent: 0.232
B      2      sparse_bayes   5      2 to 3: 0.330, 3 to 1: 0.086; absent: 0.029  2 to 3: 0.918, 3 to 1: 0.369; absent: 0.232
=====  =====  =============  =====  ===========================================  ===========================================
