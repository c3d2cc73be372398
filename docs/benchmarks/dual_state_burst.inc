.. _benchmark-dual-state-burst:

A burst of induced power
~~~~~~~~~~~~~~~~~~~~~~~~

Six recordings a row, of 60 trials with 64 EEG channels. A source off the grid of
2052 locations bursts at 11, 20 or 33 Hz, around 400 or 600 ms, with a random phase
in each trial. The SNR is that of single trials over all frequencies. The peak is
the greatest pseudo-F among four bands and four windows of 400 ms.
Command: ``python -m benchmarks dual_state_burst``.

========  =========  =================  ==========  ==========  ============  ===========
SNR (dB)  Domain     Median error (mm)  Worst (mm)  Right band  Right window  Significant
========  =========  =================  ==========  ==========  ============  ===========
-25       time       10                 12          6 of 6      6 of 6        6 of 6
-25       frequency  8                  12          6 of 6      6 of 6        6 of 6
-15       time       3                  7           6 of 6      6 of 6        6 of 6
-15       frequency  3                  7           6 of 6      6 of 6        6 of 6
-5        time       3                  7           6 of 6      6 of 6        6 of 6
-5        frequency  3                  7           6 of 6      6 of 6        6 of 6
========  =========  =================  ==========  ==========  ============  ===========
