.. _benchmark-scanning-correlated:

Amplitude kept of two correlated sources
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Eight averages a row at 5 dB, with 64 electrodes or 151 CTF channels and the
template's 2052 cortical locations. The sources lie on that grid in the solver's own
head, or between its points in a head with the errors of ``HeadErrors()``. Entries
are the median share of the true moment in the output of a scalar unit-gain filter.
"Nearest" reads it at the location nearest to the source, and "peak" at the peak of
the default image within 15 mm. MNE's ``make_lcmv`` has ``reg=0.05`` and is read at
the nearest location, with the covariance of the average or of its 30 trials.
Command: ``python -m benchmarks scanning_correlated``.

=======  ===========  =====  ==================  ===============  =============  ============
Sensors  Correlation  Head   Champagne, nearest  Champagne, peak  LCMV, average  LCMV, trials
=======  ===========  =====  ==================  ===============  =============  ============
EEG      0            other  108%                137%             5%             107%
EEG      0.95         other  118%                145%             2%             31%
EEG      0.95         own    94%                 101%             1%             26%
MEG      0            other  49%                 82%              0%             12%
MEG      0.95         other  48%                 79%              0%             3%
MEG      0.95         own    96%                 96%              0%             9%
=======  ===========  =====  ==================  ===============  =============  ============
