.. _benchmark-headline-unseen-channels:

Predicting electrodes that a fit has not seen, on a real recording
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The visual ERP of EEGLAB's tutorial (80 trials, 30 electrodes, 1 to 30 Hz), on the
template head, with the covariance of the baseline. Each fifth of the electrodes is
left out in turn and predicted from the sources, relative to the mean of the others.
The table has the percentage of their power that is predicted in each window. The
average is cropped to that window, so no solver sees the baseline itself.
Command: ``python -m benchmarks headline_unseen_channels``.

==================  =============  =============  ===========
Solver              100 to 250 ms  250 to 450 ms  0 to 600 ms
==================  =============  =============  ===========
Champagne, default  18%            81%            76%
ReML                74%            92%            88%
Minimum norm        71%            85%            80%
eLORETA             70%            85%            80%
==================  =============  =============  ===========
