.. _benchmark-coverage-template:

Coverage over signal-to-noise ratios and source counts
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Champagne with a covariance on the template head (8196 locations; 64 electrodes, or
306 MEG channels). All sources lie off the grid. About 75 sources a row.
Command: ``python -m benchmarks coverage_template``.

=======  =======  ========  =====  ==========  ==========  ===========  ========  ========
Sensors  Sources  SNR (dB)  Found  Region 50%  Region 90%  Radius (mm)  Band 50%  Band 90%
=======  =======  ========  =====  ==========  ==========  ===========  ========  ========
EEG      1        5         100%   76%         99%         5.1          42%       81%
EEG      3        -5        75%    57%         69%         18.6         28%       57%
EEG      3        5         100%   84%         99%         7.5          47%       87%
EEG      3        15        100%   83%         100%        3.7          43%       83%
EEG      5        5         100%   64%         100%        8.5          37%       75%
MEG      1        0         100%   72%         96%         3.5          23%       49%
MEG      3        -10       76%    49%         68%         7.9          27%       55%
MEG      3        0         100%   69%         95%         4.3          27%       58%
MEG      3        10        100%   73%         95%         3.2          15%       35%
MEG      5        0         100%   69%         89%         5.7          33%       66%
=======  =======  ========  =====  ==========  ==========  ===========  ========  ========
