.. _benchmark-dugh-recorded-head:

Bursts in the noise of a real recording
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The recorded head with 7957 locations; three slow bursts, mostly off the grid, in
noise with the recording's spatial covariance and a falling spectrum, low-passed at
40 Hz. Mean earth mover's distance in mm over 24 averages, with the covariance
given, and the mean difference with its standard error.
Command: ``python -m benchmarks dugh_recorded_head``.

=======  ========  =========  ====  ==========
Sensors  sparsity  Champagne  Dugh  Difference
=======  ========  =========  ====  ==========
EEG      auto      6.1        4.6   -1.5 ± 0.8
EEG      0         14.9       14.8  -0.1 ± 0.2
MEG      auto      3.8        3.8   +0.0 ± 0.1
MEG      0         23.3       22.8  -0.5 ± 0.4
=======  ========  =========  ====  ==========
