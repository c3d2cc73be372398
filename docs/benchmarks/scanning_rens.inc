.. _benchmark-scanning-rens:

RENS on one sample
~~~~~~~~~~~~~~~~~~

69 CTF gradiometers, 77 locations 1 cm apart in a plane, fixed orientations, and 50
pairs of sources with equal fields, over 4 cm apart, at an amplitude SNR of 20. The
figure is the share of the image's power that lies on the two true locations.
"Unscaled" takes whole steps and does not scale the powers to the data's.
Command: ``python -m benchmarks scanning_rens``.

======  ======  ============  ================
Passes  Median  Quartiles     Unscaled, median
======  ======  ============  ================
1       0.14    0.13 to 0.17  0.14
2       0.39    0.33 to 0.47  0.26
4       0.61    0.50 to 0.76  0.43
8       0.73    0.64 to 0.93  0.63
15      0.86    0.71 to 0.96  0.72
======  ======  ============  ================
