.. _benchmark-induced-power:

A 20 Hz burst in evoked and induced power
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

One source off the grid of the template cortex; 64 electrodes, 60 trials in brain
noise at -5 dB a trial. Power from 12 to 28 Hz is summed within 30 mm of the source,
and given as a share of the evoked and induced power there. The error is that of the
larger map's peak. Medians of ten cases; an average keeps 1/60 of induced power.
Command: ``python -m benchmarks induced_power``.

===================  ============  =============  ==========
Phase in each trial  Evoked share  Induced share  Error (mm)
===================  ============  =============  ==========
random               0.00653       0.993          8.96
the same             1             0.000108       5.36
===================  ============  =============  ==========
