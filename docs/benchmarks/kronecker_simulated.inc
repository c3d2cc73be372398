.. _benchmark-kronecker-simulated:

Held-out likelihood of simulated noise
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

30 channels by 60 samples. Three components ring, five drift and the rest are nearly
white. Entries are the log-likelihood per value of 200 new trials, less that under
the true model, so 0 is best. The basis is orthogonal except in the last row. Means
of three draws.
Command: ``python -m benchmarks kronecker_simulated``.

==============================  =========  ==========
Model                           30 trials  100 trials
==============================  =========  ==========
Spatial                         -0.269     -0.265
One-pair, maximum likelihood    -0.129     -0.111
One-pair                        -0.109     -0.106
Multi-pair, maximum likelihood  too few    -0.592
Multi-pair, shrunk              -0.164     -0.125
Multi-pair                      -0.016     -0.005
Threshold, 3 on their own       -0.092     -0.085
Threshold, 8 on their own       -0.012     -0.004
Threshold, size chosen          -0.012     -0.004
Clustering, 3 groups            -0.012     -0.003
Clustering, size chosen         -0.011     -0.003
The same, independent basis     -0.008     -0.003
==============================  =========  ==========
