.. _benchmark-scanning-speed:

Time and memory of a scan
~~~~~~~~~~~~~~~~~~~~~~~~~

306 MEG channels, 2052 locations with free orientations, and a simulated average of
three sources at 5 dB, on one thread. The peer is MNE's ``make_lcmv`` in the same
run. Memory is the peak of what the call allocates.
Command: ``python -m benchmarks scanning_speed``.

===========================  ================  ===========
Call                         Time / make_lcmv  Memory (MB)
===========================  ================  ===========
make_beamformer              1.2               76.9
make_saketini                6.49              91.7
make_rens                    2.26              84
Applying RENS to one sample  0.555             24.9
===========================  ================  ===========
