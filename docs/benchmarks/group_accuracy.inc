.. _benchmark-group-accuracy:

A group fit against separate fits
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Ten subjects on the template head (8196 locations), each with three sources and its
own time courses and noise; means over six studies. Scattered sources lie 5 to 10 mm
from the common places. A source is found if the fit has one within 20 mm, and an
empty estimate has an earth mover's distance (EMD) of 100 mm.
Command: ``python -m benchmarks group_accuracy``.

===========  ==========  ========  ========  =====  =================
Data         Sources     Fit       EMD (mm)  Found  False per subject
===========  ==========  ========  ========  =====  =================
EEG, -7 dB   same place  group     10.7      94%    0
EEG, -7 dB   same place  separate  32.7      57%    0.13
EEG, -7 dB   scattered   group     15.3      97%    0.17
EEG, -7 dB   scattered   separate  39.2      52%    0.07
MEG, -14 dB  same place  group     21.6      78%    0
MEG, -14 dB  same place  separate  36.5      49%    0
MEG, -14 dB  scattered   group     22        93%    0.08
MEG, -14 dB  scattered   separate  32.7      54%    0.02
===========  ==========  ========  ========  =====  =================
