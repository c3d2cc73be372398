.. _benchmark-headline-certainty:

Champagne's sources and error bars, in a head that is not its own
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Thirty cases a row of three point sources off a grid of 8196 locations, in a head
with the errors of ``HeadErrors()``. The fit is given the noise covariance and
``head_error="individual"``, which is its default for a subject's own MRI.
Command: ``python -m benchmarks headline_certainty``.

=======  ========  ========  =====  =====  =======  ===========  =======
Sensors  SNR (dB)  EMD (mm)  Found  False  Covered  Radius (mm)  In band
=======  ========  ========  =====  =====  =======  ===========  =======
64 EEG   0         11.5      92%    0.13   94%      15.4         82%
64 EEG   10        7.5       98%    0.03   91%      10.2         92%
64 EEG   20        7         100%   0.07   91%      9.7          94%
306 MEG  0         11.1      98%    0.07   90%      7.6          85%
306 MEG  10        9.2       99%    0.03   92%      7            80%
306 MEG  20        10.5      99%    0.03   84%      6.9          70%
=======  ========  ========  =====  =====  =======  ===========  =======
