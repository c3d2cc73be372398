.. _benchmark-dugh-speed:

Time of a converged fit
~~~~~~~~~~~~~~~~~~~~~~~

The same head, one trial of 100 samples at 5.4 dB. Each cell is Dugh's time over
Champagne's with the same ``sparsity``, summed over 4 cases, best of 3 runs.
Command: ``python -m benchmarks dugh_speed``.

=====  ========  ====  ====  ========
Noise  sparsity  Thin  Full  Diagonal
=====  ========  ====  ====  ========
white  auto      1.9   1.9   1.5
white  0         1.9   3.6   1.6
AR(1)  auto      2.3   1.6   1.7
AR(1)  0         2.4   2.4   1.6
=====  ========  ====  ====  ========
