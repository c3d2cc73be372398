.. _benchmark-champagne-peers-speed:

Champagne beside other solvers
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Four cases of three sources off a grid of 2052 locations, in 64-channel EEG at 5 dB,
with the covariance given. EMD is the mean earth mover's distance. Time is relative
to Champagne's, and memory is the peak that Python allocates on the first case.
Command: ``python -m benchmarks champagne_peers_speed``.

======================  ========  ====  ===========
Solver                  EMD (mm)  Time  Memory (MB)
======================  ========  ====  ===========
Champagne               5.2       1     4.97
gamma_map               12.4      7.07  24.2
mixed_norm, SURE        13.7      138   204
eLORETA                 46.6      2.33  18.5
invertmeeg's Champagne  46.5      11.2  62.8
======================  ========  ====  ===========
