.. _benchmark-champagne-accuracy:

Champagne's accuracy with default arguments
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Mean earth mover's distance in mm, over 10 cases a row, for sources off a grid of
8196 locations; an empty estimate counts as 100 mm. Tilt is the angle between a
source and the cortical normal. The noise comes from a covariance, from the 200 ms
of baseline in the average, or, with that cropped off, from the response itself.
Command: ``python -m benchmarks champagne_accuracy``.

=========  =======  ========  ========  ==========  ========  =======
Sensors    Sources  SNR (dB)  Tilt (°)  Covariance  Baseline  Neither
=========  =======  ========  ========  ==========  ========  =======
biosemi32  3        5         0         7.4         9         6
biosemi64  1        5         0         2           \-        \-
biosemi64  3        0         0         8.2         \-        \-
biosemi64  3        5         0         4.3         4.2       4.5
biosemi64  3        5         25        5.8         \-        \-
biosemi64  3        15        0         2.6         \-        \-
biosemi64  5        5         0         6.9         \-        \-
ctf275     3        0         0         6           5.7       8.2
neuromag   1        0         0         1.6         \-        \-
neuromag   3        -5        0         8.1         \-        \-
neuromag   3        0         0         6.1         5.4       8
neuromag   3        0         25        6.6         \-        \-
neuromag   3        10        0         3.8         \-        \-
neuromag   5        0         0         6.4         \-        \-
=========  =======  ========  ========  ==========  ========  =======
