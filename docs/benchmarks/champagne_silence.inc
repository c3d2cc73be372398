.. _benchmark-champagne-silence:

Champagne on noise alone
~~~~~~~~~~~~~~~~~~~~~~~~

The percentage of 40 averages without a source that give an empty estimate, on 2052
locations.
Command: ``python -m benchmarks champagne_silence``.

=========  ==========  ========
Sensors    Covariance  Baseline
=========  ==========  ========
biosemi64  100%        100%
neuromag   98%         100%
=========  ==========  ========
