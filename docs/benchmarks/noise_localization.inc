.. _benchmark-noise-localization:

A weak source in real background EEG
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The same recording is cut into epochs from -0.2 to 0.4 s, and each noise model is
fitted to 100 of them. One burst of 4 to 12 Hz (slow) or 15 to 30 Hz (fast) is added
to an average of 20 others, at -10 dB after spatial whitening. Its field comes from
a head with the ordinary errors of ``HeadErrors()``; the solvers have the template
with 516 cortical locations. Each entry is for 32 sources: the number placed within
20 mm, and in brackets the median distance in mm from the source to the estimate's
peak. An empty estimate counts as infinitely far.
Command: ``python -m benchmarks noise_localization``.

=====  ==========  =======  ========  ===========
Burst  Method      Spatial  One-pair  Generalized
=====  ==========  =======  ========  ===========
Slow   Beamformer  10 (33)  9 (59)    9 (50)
Slow   RENS        7 (48)   7 (51)    12 (23)
Slow   Saketini    17 (19)  12 (39)   11 (23)
Slow   Champagne   11 (63)  9 (47)    9 (78)
Slow   Dugh        12 (41)  9 (47)    9 (78)
Slow   Dipole fit  8 (43)   10 (28)   16 (20)
Fast   Beamformer  14 (24)  28 (13)   27 (10)
Fast   RENS        6 (50)   27 (12)   29 (11)
Fast   Saketini    18 (17)  25 (12)   29 (12)
Fast   Champagne   20 (14)  27 (13)   30 (12)
Fast   Dugh        22 (14)  27 (13)   29 (12)
Fast   Dipole fit  3 (57)   28 (10)   28 (10)
=====  ==========  =======  ========  ===========
