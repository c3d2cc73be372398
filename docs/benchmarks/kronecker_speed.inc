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
One-pair     1       3.88     1.01         1.1
Multi-pair   306     2.61     0.678        1.84
Generalized  3       16.1     4.19         1.64
===========  ======  =======  ===========  =============
