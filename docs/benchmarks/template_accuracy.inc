.. _benchmark-template-accuracy:

Sources of other heads, found in the template
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Each simulated subject has a head of its own size and shape (``individual_head``),
with the ordinary errors of skull conductivity, coregistration and sensors
(``HeadErrors()``), and gives recordings of one to three point sources at 5 dB.
The default Champagne fit uses ``template_forward`` on the offline template. There
are 24 subjects with 144 sources for EEG, and 8 with 48 for MEG. True and found
sources are paired one to one, and errors are distances in MNI space. A source is
found if its error is below 30 mm, and covered if it lies in its partner's 90%
region; one without a partner counts against every column. The radius is the median
of all regions.
Command: ``python -m benchmarks template_accuracy``.

============================  =====  =================  ===================  =======  ===========
Sensors                       Found  Median error (mm)  Upper quartile (mm)  Covered  Radius (mm)
============================  =====  =================  ===================  =======  ===========
64 electrodes, digitised      99%    11.3               16.6                 66%      17.3
64 electrodes, by name        91%    18.2               23.5                 33%      18.6
32 electrodes, by name        92%    18.4               23.8                 40%      19.7
306 MEG channels, head shape  100%   6.4                8.6                  92%      13.7
============================  =====  =================  ===================  =======  ===========
