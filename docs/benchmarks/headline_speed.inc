.. _benchmark-headline-speed:

Speed beside MNE-Python
~~~~~~~~~~~~~~~~~~~~~~~

Three sources in 306 MEG channels, with 8196 locations and 76 samples. The published
fit has fixed orientations, ``sparsity=0`` and ``learn_noise=False``, so it has
the same cost as ``gamma_map``; both stop at their default tolerance. Nothing is
kept from one call to the next.
Command: ``python -m benchmarks headline_speed``.

=======================  ======================  =============
Fit                      Beside                  Times as fast
=======================  ======================  =============
Champagne, default       dSPM, made and applied  7.26
Dugh, default            dSPM, made and applied  6.75
Champagne, as published  gamma_map               676
=======================  ======================  =============
