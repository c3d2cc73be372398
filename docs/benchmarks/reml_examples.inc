.. _benchmark-reml-examples:

Three reference examples
~~~~~~~~~~~~~~~~~~~~~~~~

A (Ademoglu): a 32 x 32 image of two blobs behind 40 random sensors, the Laplacian
prior with depth, a fixed weight of 1.5; 50 draws. B (Ademoglu): 128 sources on a
line, 16 sensors, 8 temporal modes, SNR 1; the sources follow a location prior, and
a smooth prior competes; 200 draws. C: a folded sheet of 1495 dipoles under 60
electrodes, 2 of 256 patches active, 8 samples, amplitude SNR 3; 20 draws. Medians.
The reference values come from a separate prototype, with other random draws.
Command: ``python -m benchmarks reml_examples``.

=================================================  ========  =========
Figure                                             Measured  Reference
=================================================  ========  =========
A: correlation with the truth                      0.826     0.8
A: the same for the pseudo-inverse                 0.181     0.18
B: noise variance (true: 1)                        0.957     0.99
B: weight of the smooth prior (true: 0)            0         0
B: weight of the location prior over the truth     0.947     0.96
B: correlation with the truth                      0.884     0.89
B: log evidence of the right prior less the wrong  11.2      11.5
B: conditional energy over the truth               1         1
B: the same without the posterior variance         0.79      0.79
B: share of draws that prefer the right prior      0.99      0.98
C: correlation with the truth, patches             0.995     0.99
C: the same for the minimum norm                   0.265     0.41
C: log evidence of patches less minimum norm       70.2      120
=================================================  ========  =========
