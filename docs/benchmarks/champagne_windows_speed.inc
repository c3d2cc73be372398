.. _benchmark-champagne-windows-speed:

Many windows on one forward model
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

One hundred windows of 40 ms slide over a response in 306-channel MEG, with 8196
locations. In a loop, the calls share the work on the gain and the covariance. For
separate calls, that is forgotten before each.
Command: ``python -m benchmarks champagne_windows_speed``.

=========  =====
Calls      Time
=========  =====
Separate   1
In a loop  0.718
=========  =====
