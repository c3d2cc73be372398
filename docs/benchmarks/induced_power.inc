.. _benchmark-induced-power:

A 20 Hz burst in evoked and induced power
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

One source in a head with ordinary errors; 64 electrodes, 60 trials in brain
noise at -5 dB a trial. Power from 12 to 28 Hz is summed within 30 mm of the source,
and given as a share of the evoked and induced power there. The error is that of the
larger map's peak. Medians of ten cases; an average keeps 1/60 of induced power.
Command: ``python -m benchmarks induced_power``.

===================  ============  =============  ==========
Phase in each trial  Evoked share  Induced share  Error (mm)
===================  ============  =============  ==========
random               0.00925       0.991          11.8
the same             1             0              9.69
===================  ============  =============  ==========
