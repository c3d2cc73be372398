.. _benchmark-champagne-speed:

Champagne's speed beside MNE-Python
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

306 MEG channels, 8196 locations and 76 samples. The plain fit has fixed
orientations, ``sparsity=0`` and ``learn_noise=False``, which is ``gamma_map``'s
cost; both run at their default tolerance.
Command: ``python -m benchmarks champagne_speed``.

=======  ======================  =============  ====================
Fit      Beside                  Times as fast  Optimality violation
=======  ======================  =============  ====================
Default  dSPM, made and applied  7.88           \-
Plain    gamma_map               400            0.000669
=======  ======================  =============  ====================
