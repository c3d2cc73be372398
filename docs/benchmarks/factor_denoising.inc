.. _benchmark-factor-denoising:

Denoising by factor analysis
~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Three bursts at 275 gradiometers over 1200 samples, in white noise. Sizes and errors
are Frobenius norms relative to the clean signal. The interference comes from 50
random dipoles, and is learned from 1200 other samples. The Wiener filter knows the
true covariances. Means of five draws.
Command: ``python -m benchmarks factor_denoising``.

===========================  ========================  ======  ============
Data                         Method                    Error   Factors kept
===========================  ========================  ======  ============
Noise 1                      None                      1       \-
Noise 1                      BFA, 3 factors offered    0.114   3
Noise 1                      BFA, 20 factors offered   0.216   20
Noise 1                      VBFA, 20 factors offered  0.113   3
Noise 0.1, interference 0.5  None                      0.507   \-
Noise 0.1, interference 0.5  Partitioned               0.0962  3.2
Noise 0.1, interference 0.5  Wiener                    0.0861  \-
Noise 0.1, interference 2    None                      1.99    \-
Noise 0.1, interference 2    Partitioned               0.267   3
Noise 0.1, interference 2    Wiener                    0.171   \-
===========================  ========================  ======  ============
