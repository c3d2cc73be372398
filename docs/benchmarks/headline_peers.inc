.. _benchmark-headline-peers:

Champagne beside other solvers, in a head that is not theirs
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Twenty cases of three point sources in 64-channel EEG at 10 dB. They lie off the
grid of 2052 locations, in a head with the errors of ``HeadErrors()``, and every
solver is given the noise covariance. EMD is the mean earth mover's distance, with
its 95% bootstrap interval; an empty estimate counts as 100 mm. gamma_map and irMxNE
are shown at the best of four values of alpha, and SESAME at the best of three noise
levels, each chosen by the truth. "Wins" counts the cases in which a solver has a
lower EMD than Champagne, and its time is relative to Champagne's. SESAME sees every
fourth sample, and appears only if ``sesameeg`` is installed.
Command: ``python -m benchmarks headline_peers``.

==================  ================  ===================  ====  ====
Solver              Best setting      EMD (mm)             Wins  Time
==================  ================  ===================  ====  ====
Champagne, default  \-                9.4 (8.2 to 10.9)    \-    1
gamma_map           alpha = 1 / nave  12.1 (10.7 to 13.4)  2     3.43
irMxNE              alpha = 20        13.9 (12.0 to 15.6)  1     2.05
eLORETA             \-                43.2 (42.2 to 44.4)  0     2.3
SESAME              noise_std = 1     18.7 (15.4 to 22.5)  2     85.9
==================  ================  ===================  ====  ====
