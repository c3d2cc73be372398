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
64 electrodes, digitised      100%   7.2                9.6                  94%      16
64 electrodes, by name        100%   10.2               14.2                 74%      16.2
32 electrodes, by name        100%   10                 14.5                 79%      18
306 MEG channels, head shape  98%    6.4                8.7                  92%      13.6
============================  =====  =================  ===================  =======  ===========
