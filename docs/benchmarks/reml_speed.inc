.. _benchmark-reml-speed:

Time of a fit
~~~~~~~~~~~~~

The real auditory and visual averages: 364 channels, 7957 locations, 181 samples.
Each time is the best of two, over that of MNE's ``make_inverse_operator``.
Command: ``python -m benchmarks reml_speed``.

================================  ==============  ===========
Fit                               Right auditory  Left visual
================================  ==============  ===========
ReML                              0.866           0.876
ReML, Patches                     2.25            2.27
ReML, Laplacian                   0.983           0.783
Informed basis, with building it  2.11            1.9
S-MAP                             0.475           0.547
================================  ==============  ===========
