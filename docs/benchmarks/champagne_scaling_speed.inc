.. _benchmark-champagne-scaling-speed:

How Champagne's time and memory grow
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Default fits to three sources in 306-channel MEG, with ten times the locations, the
samples or the trials. Time is relative to the first row of averages, or of epochs.
Memory is the peak that the fit allocates.
Command: ``python -m benchmarks champagne_scaling_speed``.

=======  =========  =======  ======  ====  ===========
Data     Locations  Samples  Trials  Time  Memory (MB)
=======  =========  =======  ======  ====  ===========
Average  2052       76       1       1     46.9
Average  20484      76       1       1.91  95.7
Average  2052       751      1       2.24  62.5
Epochs   2052       76       30      1     59.6
Epochs   2052       76       300     2.81  110
=======  =========  =======  ======  ====  ===========
