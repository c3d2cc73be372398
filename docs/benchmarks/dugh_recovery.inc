.. _benchmark-dugh-recovery:

Recovery of the temporal covariance over the number of trials
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The same head with all sources active, 30 samples, 0 dB. The sources' covariance is
0.8 to the power of the lag, or a random full matrix. The noise shares it or is
white. Each cell is 1000 times one minus the correlation between the entries of the
true and the learned covariance, as a mean of 2 cases. Champagne and eLORETA learn
none and stand for the identity.
Command: ``python -m benchmarks dugh_recovery``.

==========  ======  ======  ========  =====  ====  =============
Covariance  Noise   Trials  Identity  Thin   Full  Separate thin
==========  ======  ======  ========  =====  ====  =============
Toeplitz    shared  10      497       1.98   13.9  \-
Toeplitz    shared  30      497       0.188  2.83  \-
Toeplitz    shared  50      497       0.24   1.52  \-
full        shared  10      331       313    11    \-
full        shared  30      331       313    3.26  \-
full        shared  50      331       312    2.35  \-
Toeplitz    white   10      497       344    368   17.5
Toeplitz    white   30      497       328    335   2.75
Toeplitz    white   50      497       324    327   0.89
==========  ======  ======  ========  =====  ====  =============
