.. _benchmark-dual-state-null:

False alarms
~~~~~~~~~~~~

300 recordings a row of background alone, with 24 trials, 32 EEG channels, 132
locations, two bands and three windows. The control lies at the very start of the
trial. An alarm is any corrected p-value of 0.05 or less; the standard error of a
rate of 5% is 1.3 points.
Command: ``python -m benchmarks dual_state_null``.

==============================  ============
Domain                          False alarms
==============================  ============
time                            5.7%
frequency                       4.7%
time, noise_cov of the control  3.7%
==============================  ============
