.. _benchmark-noise-localization:

Sources in real background EEG
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The same recording is cut into epochs from -0.2 to 0.4 s. Each model is fitted to
100 of them. Bursts of 4 to 12 Hz (slow) or 15 to 30 Hz (fast) are added, at 0 dB,
to averages of 20 others, off the 8 mm grid of a spherical head. Entries are mean ±
standard error in mm, over 48 cases: the distance for one dipole, and for Champagne
the earth mover's distance with two sources (100 mm for an empty estimate).
Command: ``python -m benchmarks noise_localization``.

=======================  ===============  ===============  ============  ============
Noise model              Champagne, fast  Champagne, slow  Dipole, fast  Dipole, slow
=======================  ===============  ===============  ============  ============
MNE's shrunk covariance  10.5 ± 1.2       13.9 ± 1.1       4.5 ± 0.6     5.3 ± 0.5
Factors                  10.3 ± 1.1       14.0 ± 1.1       4.4 ± 0.6     5.1 ± 0.4
Spatial                  10.4 ± 1.1       14.0 ± 1.1       4.5 ± 0.7     5.3 ± 0.5
One-pair                 8.5 ± 1.2        14.3 ± 1.4       1.4 ± 0.1     4.7 ± 0.5
Multi-pair               8.5 ± 1.1        12.7 ± 0.8       1.4 ± 0.1     4.8 ± 0.7
Generalized              7.2 ± 0.5        13.1 ± 1.1       1.4 ± 0.1     4.5 ± 0.6
=======================  ===============  ===============  ============  ============
