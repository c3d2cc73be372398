.. _benchmark-patches-accuracy:

Focal sources
~~~~~~~~~~~~~

Three sources in a head with ordinary errors; 2052 locations, 64 electrodes or 102
magnetometers, 12 cases. The figure is the mean earth mover's distance in mm.
Command: ``python -m benchmarks patches_accuracy``.

======================  =========  ==========  =========  ==========
Method                  EEG, 0 dB  EEG, 20 dB  MEG, 0 dB  MEG, 20 dB
======================  =========  ==========  =========  ==========
eLORETA (MNE)           49.1       39.2        52.2       40.9
ReML                    46.8       40.4        48.2       42.6
ReML, separate spectra  44.5       40.3        46.2       42.3
ReML, Patches           19.5       25.2        17.9       20.8
S-MAP, MCE              19.6       14.5        16         14
S-MAP, FOCUSS           19.2       12.3        16.1       15.1
======================  =========  ==========  =========  ==========
