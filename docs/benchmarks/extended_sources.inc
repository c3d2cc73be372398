.. _benchmark-extended-sources:

Extended sources
~~~~~~~~~~~~~~~~

Two patches of the template cortex (2052 locations) with a radius of 12 or 25 mm
along it; 64 electrodes, brain noise, 5 dB; means of twelve cases. AUC is the area
under the ROC curve of the amplitude map against the patches, and r the correlation
of the two. Spread is the mean distance of the estimate's power from the patches.
Command: ``python -m benchmarks extended_sources``.

======================  ==========  ========  =============  ==========  ========  =============
Method                  AUC, 12 mm  r, 12 mm  Spread, 12 mm  AUC, 25 mm  r, 25 mm  Spread, 25 mm
======================  ==========  ========  =============  ==========  ========  =============
eLORETA (MNE)           0.98        0.33      34.1           0.96        0.45      29.4
ReML                    0.98        0.37      28.9           0.95        0.52      23.8
ReML, Smooth            0.98        0.40      28.0           0.96        0.57      22.8
ReML, Laplacian         0.90        0.17      36.9           0.91        0.33      29.4
ReML, Patches           0.94        0.65      1.3            0.80        0.48      0.8
ReML, Patches of 12 mm  1.00        0.72      3.3            1.00        0.79      0.5
ReML, sLORETA           0.98        0.27      34.1           0.97        0.45      28.7
Informed basis          0.98        0.41      30.2           0.96        0.52      25.7
S-MAP, MCE              0.66        0.40      1.9            0.55        0.19      4.2
S-MAP, FOCUSS           0.57        0.32      2.1            0.52        0.14      3.2
Champagne               0.57        0.35      0.6            0.52        0.17      0.8
Champagne, patches      0.84        0.61      0.7            0.90        0.66      0.3
Dugh                    0.57        0.33      0.7            0.52        0.17      0.9
Beamformer              0.82        0.36      53.9           0.72        0.23      46.7
RENS                    1.00        0.49      42.0           0.99        0.63      35.4
Saketini                0.99        0.39      13.6           0.98        0.60      8.8
======================  ==========  ========  =============  ==========  ========  =============
