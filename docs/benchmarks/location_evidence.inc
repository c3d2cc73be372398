.. _benchmark-location-evidence:

Right and wrong location priors
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Two sources at 5 dB under 64 electrodes, in a head with ordinary errors; 2052
locations, 20 cases. A map is two spheres of 12 mm radius, and ReML has it beside
its default priors. "Used" counts the cases in which it earned a weight. EMD is the
mean earth mover's distance in mm.
Command: ``python -m benchmarks location_evidence``.

===============  ==========  ==================  ====  ==============
Map              ReML: used  median gain (nats)  EMD   Champagne: EMD
===============  ==========  ==================  ====  ==============
none             0 of 20     0                   52.7  8.91
right            20 of 20    188                 14.8  11.2
half right       17 of 20    25.6                45.2  13.5
30 to 40 mm off  3 of 20     0                   51.4  11.8
farther off      0 of 20     1.65e-09            52.7  11.7
===============  ==========  ==================  ====  ==============
