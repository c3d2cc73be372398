.. _benchmark-extended-sources:

Extended sources
~~~~~~~~~~~~~~~~

Two patches of the template cortex (2052 locations) with a radius of 12 or 25 mm
along it, in a head with ordinary errors; 64 electrodes, 5 dB; means of 12 cases.
AUC is the area under the ROC curve of the amplitude map against the patches. Spread
is the mean distance of the estimate's power from the patches, in mm.
Command: ``python -m benchmarks extended_sources``.

======================  ==========  =============  ==========  =============
Method                  AUC, 12 mm  Spread, 12 mm  AUC, 25 mm  Spread, 25 mm
======================  ==========  =============  ==========  =============
eLORETA (MNE)           0.94        32.2           0.94        26.6
ReML                    0.91        28.2           0.90        22.8
ReML, separate spectra  0.92        25.0           0.91        19.8
ReML, Patches           0.81        3.2            0.71        2.7
S-MAP, MCE              0.58        4.3            0.55        4.0
S-MAP, FOCUSS           0.54        3.5            0.52        2.9
ReML, Patches of 12 mm  0.99        4.0            0.95        2.2
ReML, Laplacian         0.89        33.9           0.89        26.9
Informed basis          0.93        29.2           0.92        23.4
======================  ==========  =============  ==========  =============
