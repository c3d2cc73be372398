.. _benchmark-kronecker-speed:

Fitting a large Kronecker model
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

306 channels by 200 samples by 300 trials, unfiltered so that no dimension is lost.
The peer is ``mne.compute_covariance``, which is spatial alone. Memory is the peak
that a fit allocates, in multiples of the data's size.
Command: ``python -m benchmarks kronecker_speed``.

===========  ======  =======  ===========  =============
Model        Groups  Seconds  Time / peer  Memory / data
===========  ======  =======  ===========  =============
One-pair     1       5.66     1.67         1.13
Multi-pair   306     4.39     1.29         1.86
Generalized  3       22.8     6.71         1.67
===========  ======  =======  ===========  =============
