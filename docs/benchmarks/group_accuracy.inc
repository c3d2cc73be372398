.. _benchmark-group-accuracy:

Group fits
~~~~~~~~~~

Twenty studies in each row. A shared source is found if the fit has one within 20 mm
of its place, and any other that the fit reports is false. "Alone" is the share of
the subjects' sources that ``make_champagne`` finds within 20 mm, in the first five
studies. The share is that reported for the second source. The last two columns are
about the subjects' own 90% regions of the shared sources.
Command: ``python -m benchmarks group_accuracy``.

======================  =============  =====  =====  ============  =====  ============  ===========
Sources                 False a study  Found  Alone  Scatter (mm)  Share  Regions hold  Radius (mm)
======================  =============  =====  =====  ============  =====  ============  ===========
20 nAm                  0              100%   89%    5.1           97%    89%           11
20 nAm, second in half  0              100%   83%    4.9           53%    90%           11
6 nAm                   0              82%    19%    4.9           59%    86%           16
none                    0              \-     \-     \-            \-     \-            \-
======================  =============  =====  =====  ============  =====  ============  ===========
