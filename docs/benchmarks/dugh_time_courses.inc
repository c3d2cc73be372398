.. _benchmark-dugh-time-courses:

Time courses in ten noisy trials
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The same head, 50 samples, three AR(1) sources with a coefficient of 0.9 and a new
course in each trial. Each cell is the earth mover's distance in mm / the
time-course error, as means of 16 cases. The ratio is that of the time-course errors
with separate covariances and with Champagne.
Command: ``python -m benchmarks dugh_time_courses``.

=====  ====  ============  ============  ============  =====
Noise  dB    Champagne     Shared        Separate      Ratio
=====  ====  ============  ============  ============  =====
white  -12   40.8 / 0.450  40.8 / 0.450  41.0 / 0.365  0.81
white  -7.4  8.3 / 0.202   8.6 / 0.202   7.8 / 0.125   0.62
white  0     0.6 / 0.053   0.8 / 0.053   0.4 / 0.031   0.58
AR(1)  -7.4  49.1 / 0.347  49.0 / 0.346  49.1 / 0.350  1.01
=====  ====  ============  ============  ============  =====
