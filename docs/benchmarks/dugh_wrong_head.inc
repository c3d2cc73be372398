.. _benchmark-dugh-wrong-head:

Dugh in a head that is not its own
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The cases and columns of :ref:`Champagne's table <benchmark-headline-certainty>`, at
10 dB.
Command: ``python -m benchmarks dugh_wrong_head``.

=======  ========  =====  =====  =======  ===========  =======
Sensors  EMD (mm)  Found  False  Covered  Radius (mm)  In band
=======  ========  =====  =====  =======  ===========  =======
64 EEG   7.5       98%    0.03   91%      10.2         92%
306 MEG  9.2       99%    0.03   92%      7            80%
=======  ========  =====  =====  =======  ===========  =======
