.. _benchmark-connectivity-map-speed:

A seed-to-all map against MNE and mne-connectivity
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The imaginary coherence of one vertex with 8196, from 8 to 12 Hz, for 120 trials of
600 samples on 275 CTF channels and a fixed-orientation dSPM operator. The peer is
``apply_inverse_epochs`` as a generator into ``spectral_connectivity_epochs``.
Memory is the peak that our call allocates; the epochs hold 158 MB.
Command: ``python -m benchmarks connectivity_map_speed``.

======  =============  ==================  ===========
Tapers  Times as fast  Largest difference  Memory (MB)
======  =============  ==================  ===========
1 Hann  37.8           8.53e-16            124
3 DPSS  65.7           4.79e-16            126
======  =============  ==================  ===========
