.. _benchmark-champagne-scaling-speed:

How Champagne's time and memory grow
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Default fits to 306-channel MEG. Time is relative to the first row of averages, or
of epochs. Memory is the peak that the fit allocates, in units of the gain matrix in
double precision.
Command: ``python -m benchmarks champagne_scaling_speed``.

=======  =========  =======  ======  ====  ======
Data     Locations  Samples  Trials  Time  Memory
=======  =========  =======  ======  ====  ======
Average  2052       76       1       1     1.38
Average  20484      76       1       1.42  0.609
Average  2052       751      1       3.33  2.39
Epochs   2052       76       30      1     2.12
Epochs   2052       76       300     1.76  2.35
=======  =========  =======  ======  ====  ======
