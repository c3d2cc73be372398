.. _benchmark-scanning-accuracy:

One source, in a head that is not the solver's
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Twelve simulated averages a column, at 5 dB, with 64 electrodes or 151 CTF channels.
The data come from a head with the ordinary errors of ``HeadErrors()``, and the
solvers have the template with 2052 cortical locations. All have default arguments
and the noise covariance; MNE's LCMV has ``reg=0.05``, unit noise gain and the
covariance of the average. Entries are the median and the greatest distance, in mm,
from the source to the peak of the estimate's power.
Command: ``python -m benchmarks scanning_accuracy``.

==========  ===========  ==========  ===========  ==========
Method      EEG, median  EEG, worst  MEG, median  MEG, worst
==========  ===========  ==========  ===========  ==========
Beamformer  5            14          6            19
RENS        6            14          7            13
Saketini    8            15          8            15
MNE's LCMV  68           126         85           121
MNE's dSPM  18           36          14           20
==========  ===========  ==========  ===========  ==========
