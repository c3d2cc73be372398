.. _benchmark-factor-baseline:

Champagne when the only noise is a short baseline
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Three sources at 0 dB under the sample recording's spatial noise, with 200 ms of
baseline in the average. The interference is five random patterns, with ten times
the noise's power in all. Entries are the earth mover's distance in mm, mean ±
standard error over 12 cases.
Command: ``python -m benchmarks factor_baseline``.

=================  =============  ==========  =================
Data               No covariance  Factors     MNE's Ledoit-Wolf
=================  =============  ==========  =================
EEG                22.0 ± 4.5     31.3 ± 3.2  29.9 ± 3.7
EEG, interference  31.8 ± 2.8     37.2 ± 2.7  33.4 ± 3.2
MEG                11.0 ± 2.8     22.9 ± 3.6  30.1 ± 3.3
MEG, interference  20.2 ± 3.9     30.3 ± 5.0  32.0 ± 3.2
=================  =============  ==========  =================
