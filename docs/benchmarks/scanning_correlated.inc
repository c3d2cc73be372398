.. _benchmark-scanning-correlated:

Amplitude kept of two correlated sources
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Ten averages a row at 5 dB on the template head, with 2052 cortical locations. The
figure is the median share of the true moment in a scalar unit-gain filter's
output. "Nearest" reads it at the location nearest to the source, and "peak" at the
peak of the default image within 15 mm. MNE's ``make_lcmv`` has ``reg=0.05`` and is
read at the nearest location, with the covariance of the average or of its 30
trials.
Command: ``python -m benchmarks scanning_correlated``.

=======  ===========  ====  ==================  ===============  =============  ============
Sensors  Correlation  Grid  Champagne, nearest  Champagne, peak  LCMV, average  LCMV, trials
=======  ===========  ====  ==================  ===============  =============  ============
EEG      0            on    99%                 99%              11%            89%
EEG      0.95         on    99%                 99%              1%             25%
EEG      1            on    99%                 100%             0%             19%
EEG      0.95         off   97%                 98%              1%             26%
MEG      0            on    98%                 98%              1%             26%
MEG      0.95         on    98%                 98%              0%             2%
MEG      1            on    98%                 98%              0%             0%
MEG      0.95         off   89%                 92%              0%             1%
=======  ===========  ====  ==================  ===============  =============  ============
