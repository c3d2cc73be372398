.. _benchmark-reml-real-eeg:

Unseen channels of a real response
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

The visual ERP of EEGLAB's tutorial (MNE's testing data set): 30 electrodes, 0.5 to
30 Hz, a sphere model with an 8 mm grid. Each quarter of the electrodes is predicted
from the others. The figure is the share of their power, from 250 to 500 ms, that
the estimate predicts.
Command: ``python -m benchmarks reml_real_eeg``.

======================  =============
Method                  Predicted (%)
======================  =============
Minimum norm (MNE)      82
eLORETA (MNE)           84
ReML                    88
ReML, separate spectra  85
ReML, Patches           83
S-MAP, MCE              48
S-MAP, FOCUSS           80
Informed basis          88
ReML, joint noise       18
======================  =============
