.. _benchmark-scanning-auditory:

A real auditory average
~~~~~~~~~~~~~~~~~~~~~~~

Six trials of a tone in the MNE sample recording, MEG and EEG, on 7957 locations,
fitted from 0 to 200 ms. Both auditory cortices respond at once. For 70 to 120 ms,
the table has each hemisphere's peak: its distance from Heschl's gyrus, and its RMS
amplitude over the median of all locations. MNE's ``make_lcmv`` has ``reg=0.05``,
unit noise gain and the covariance of the average.
Command: ``python -m benchmarks scanning_auditory``.

====================  =========  ===================  ==========  ====================
Method                Left (mm)  Left, peak / median  Right (mm)  Right, peak / median
====================  =========  ===================  ==========  ====================
Champagne beamformer  14         8.8                  17          4.0
MNE's LCMV            63         2.1                  32          3.1
RENS                  14         5.3                  4           2.8
Saketini              17         11.9                 11          5.0
====================  =========  ===================  ==========  ====================
