.. _benchmark-patches-accuracy:

Focal sources under the real head's noise
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Three sources, most of them off the grid of 7957 locations, under the spatial noise
of the sample recording; EEG at 5 dB and MEG at 0 dB, six cases each. The figure
is the mean earth mover's distance in mm, and in brackets its ratio to eLORETA's.
Command: ``python -m benchmarks patches_accuracy``.

=======  ===========  ===========  ===========  ===========  ===========
Sensors  eLORETA      ReML         Patches      MCE          FOCUSS
=======  ===========  ===========  ===========  ===========  ===========
EEG      47.2 (1.00)  43.3 (0.92)  13.1 (0.28)  11.9 (0.25)  10.6 (0.22)
MEG      46.3 (1.00)  42.7 (0.92)  21.1 (0.46)  12.3 (0.27)  10.6 (0.23)
=======  ===========  ===========  ===========  ===========  ===========
