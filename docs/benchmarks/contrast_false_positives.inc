.. _benchmark-contrast-false-positives:

False positives of a contrast
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The share of 200 studies without an effect that have a cluster with p <= 0.05. For a
valid test it lies between 2 and 8% in 95% of such runs. To save fits, each of four
pairs of places has eight recordings of every head, and 50 studies that draw one of
them for each head. Two such studies share two recordings on average, which makes
that range a little wider.
Command: ``python -m benchmarks contrast_false_positives``.

=========  =========  ======
Trials     Champagne  dSPM
=========  =========  ======
50 and 50  2.5%       6.0%
20 and 80  6.0%       100.0%
=========  =========  ======
