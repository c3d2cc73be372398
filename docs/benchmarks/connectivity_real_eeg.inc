.. _benchmark-connectivity-real-eeg:

Alpha networks in a real EEG recording
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

EEGLAB's tutorial recording, from MNE's testing data set, has 30 electrodes at 128
Hz and 80 visual events. It is high-passed at 1 Hz, cut from -1 to 1.9 s, and imaged
by eLORETA at 2052 locations of the template head. The seed is the peak of 9 to 11
Hz power. Each test has 199 surrogates at a family-wise 5%. Reliability is the
correlation between the absolute maps of the odd and the even trials.
Command: ``python -m benchmarks connectivity_real_eeg``.

======================  ========  ===================  ===========  ===========
Map                     Peak      Peak from seed (mm)  Significant  Reliability
======================  ========  ===================  ===========  ===========
Magnitude               1         0                    95%          0.98
Corrected imaginary     0.415     32                   40%          0.85
Residual envelopes      0.306     30                   31%          0.56
Granger from the seed   0.18      37                   100%         0.99
Modulation of 25-50 Hz  0.000347  14                   0%           0.18
======================  ========  ===================  ===========  ===========
