.. _benchmark-location-evidence:

A right and a wrong location prior
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Two sources off the grid of the template cortex (2052 locations), in brain noise.
The right map is a 12 mm sphere round each; the wrong one has the same spheres at
random places at least 30 mm from both. Either is added to the default priors. The
errors are mean distances from the sources to their peaks. The change is the norm of
what the wrong map does to the estimate, relative to the estimate: median (largest).
Command: ``python -m benchmarks location_evidence``.

=========  ========  ==============  ==================  ==========================  ==================  =====  =====  ===========
Sensors    SNR (dB)  Right map wins  Median lead (nats)  Wrong beats none by 3 nats  Error (mm): no map  right  wrong  Change
=========  ========  ==============  ==================  ==========================  ==================  =====  =====  ===========
biosemi64  5         30 of 30        189                 2 of 30                     34.4                12.7   35.5   0.00 (4.33)
biosemi64  -5        30 of 30        40.1                1 of 30                     40.5                14.1   40.5   0.00 (5.94)
neuromag   -5        10 of 10        250                 0 of 10                     38.4                6.48   38.4   0.00 (0.00)
=========  ========  ==============  ==================  ==========================  ==================  =====  =====  ===========
