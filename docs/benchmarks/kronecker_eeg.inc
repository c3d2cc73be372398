.. _benchmark-kronecker-eeg:

Held-out likelihood of real EEG
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

EEGLAB's tutorial recording, from MNE's testing data set: 30 channels, filtered from
1 to 40 Hz, in 80 epochs from -0.2 to 0.6 s. Each model is fitted to one half of the
recording and scored on the other, in both directions. Entries are the
log-likelihood per data value, less that of the spatial model.
Command: ``python -m benchmarks kronecker_eeg``.

=======================  ==================  ===========
Model                    Baseline-corrected  Uncorrected
=======================  ==================  ===========
One-pair                 0.591               0.551
Multi-pair, orthogonal   0.603               0.569
Multi-pair               0.647               0.606
Generalized, orthogonal  0.602               0.569
Generalized, threshold   0.647               0.606
Generalized              0.645               0.605
=======================  ==================  ===========
