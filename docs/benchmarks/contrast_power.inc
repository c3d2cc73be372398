.. _benchmark-contrast-power:

The power of a contrast, and where it puts the effect
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The first source is stronger in the first condition, of 50 trials each; 30 studies
for each effect. A study counts if its leading cluster has p <= 0.05 and the right
sign. The distance is the median, over those studies, from that cluster's centre to
the true place.
Command: ``python -m benchmarks contrast_power``.

======  ================  ===========  ========================  ===================
Effect  Found, Champagne  Found, dSPM  Distance, Champagne (mm)  Distance, dSPM (mm)
======  ================  ===========  ========================  ===================
10%     10 of 30          6 of 30      7.32                      37.5
15%     16 of 30          14 of 30     6.03                      22.3
25%     29 of 30          24 of 30     4.65                      20.3
======  ================  ===========  ========================  ===================
