.. _benchmark-dual-state-burst:

A burst of induced power
~~~~~~~~~~~~~~~~~~~~~~~~

Six recordings a row, of 60 trials with 64 EEG channels. A source bursts at 11, 20
or 33 Hz, around 400 or 600 ms, with a random phase in each trial. Its head has the
ordinary errors of ``HeadErrors()``, and the solver has the template with 2052
locations. The SNR is that of single trials over all frequencies. The error is the
distance to the greatest pseudo-F among four bands and four windows of 400 ms.
Command: ``python -m benchmarks dual_state_burst``.

========  =========  =================  ==========  ==========  ============  ===========
SNR (dB)  Domain     Median error (mm)  Worst (mm)  Right band  Right window  Significant
========  =========  =================  ==========  ==========  ============  ===========
-25       time       10                 14          6 of 6      6 of 6        6 of 6
-25       frequency  10                 13          6 of 6      6 of 6        6 of 6
-15       time       7                  12          6 of 6      6 of 6        6 of 6
-15       frequency  7                  12          6 of 6      6 of 6        6 of 6
========  =========  =================  ==========  ==========  ============  ===========
