.. _benchmark-connectivity-seed-blur:

Coherence maps of three sources, from the sensors
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The layout is Sekihara and Nagarajan's: 275 CTF channels, a spherical conductor, 120
trials of 600 samples at 500 Hz, and background activity at twice the sources' norm.
The inverse is MNE's narrow-band vector beamformer on three planes of a 5 mm grid;
the seed is source 2. In the alpha case the other two lag it by a quarter cycle, at
a coherence of 0.3. In the gamma case the carriers are independent, and the 5 to 7
Hz modulations lag by an eighth of a cycle. Values are the mean within 11 mm of the
seed, the peak within 6 mm of a source, and the median beyond 20 mm from all three.
A star marks significance at a family-wise 1%, from 199 surrogates.
Command: ``python -m benchmarks connectivity_seed_blur``.

=======================================  ===============  ========  ========  ========  ====================
Measure                                  Around the seed  Source 1  Source 3  Far away  Significant far away
=======================================  ===============  ========  ========  ========  ====================
Alpha: magnitude                         0.38             0.18*     0.45*     0.07      13.0%
Alpha: imaginary                         0.05             0.17*     0.20*     0.05      1.7%
Alpha: corrected_imaginary               0.06             0.17*     0.22*     0.05      2.1%
Alpha: canonical_magnitude               0.91             0.20*     0.62*     0.25      69.0%
Alpha: canonical_imaginary               0.07             0.18*     0.21*     0.08      0.8%
Alpha: canonical_residual                0.09             0.18*     0.24*     0.08      6.7%
Gamma carriers: corrected_imaginary      0.02             0.05      0.03      0.01      0.0%
Envelope coherence: magnitude            0.29             0.45*     0.48*     0.06      2.9%
Envelope coherence: imaginary            0.10             0.26*     0.32*     0.04      0.0%
Envelope coherence: corrected_imaginary  0.10             0.28*     0.35*     0.04      0.0%
Envelope correlation: plain              0.24             0.13*     0.22*     0.01      4.6%
Envelope correlation: residual           0.02             0.12*     0.06      0.01      0.0%
=======================================  ===============  ========  ========  ========  ====================
