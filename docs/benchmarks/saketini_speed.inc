.. _benchmark-saketini-speed:

Time and memory of a scan
~~~~~~~~~~~~~~~~~~~~~~~~~

305 MEG channels, 7957 locations with free orientations, and a simulated average of
three sources at 5 dB, on one thread. The peer is MNE's ``make_lcmv`` in the same
run. Memory is the peak of what the call allocates.
Command: ``python -m benchmarks saketini_speed``.

====================  ========  ================  ===========
Method                Time (s)  Time / make_lcmv  Memory (MB)
====================  ========  ================  ===========
Saketini, fast        8.34      9.05              302
RENS                  2.6       2.82              309
Champagne beamformer  1.04      1.13              241
====================  ========  ================  ===========
