.. _benchmark-dugh-time-courses:

Time courses in ten noisy trials
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The same head, 50 samples, three AR(1) sources with a coefficient of 0.9 and a new
course in each trial. Each cell is the earth mover's distance in mm / the
time-course error, as means of 16 cases. The ratio is that of the time-course errors
with separate covariances and with Champagne.
Command: ``python -m benchmarks dugh_time_courses``.

=====  ====  ============  ============  ===========  =====
Noise  dB    Champagne     Shared        Separate     Ratio
=====  ====  ============  ============  ===========  =====
white  -12   17.6 / 0.355  14.0 / 0.340  6.3 / 0.175  0.49
white  -7.4  6.0 / 0.196   4.8 / 0.188   2.8 / 0.095  0.48
white  0     0.6 / 0.053   0.8 / 0.053   0.4 / 0.031  0.58
AR(1)  -7.4  9.9 / 0.204   7.4 / 0.196   6.7 / 0.201  0.98
=====  ====  ============  ============  ===========  =====
