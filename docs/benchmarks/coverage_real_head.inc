.. _benchmark-coverage-real-head:

Coverage on a real head
~~~~~~~~~~~~~~~~~~~~~~~

Three sources at vertices of the full cortex, 60% of which lie off the grid of 7957
locations, under the spatial noise of MNE's sample recording: EEG at 5 dB and MEG at
0 dB, 80 cases a row.
Command: ``python -m benchmarks coverage_real_head``.

=======  ========================  =====  ==========  ==========  ===========  ========  ========
Sensors  Method                    Found  Region 50%  Region 90%  Radius (mm)  Band 50%  Band 90%
=======  ========================  =====  ==========  ==========  ===========  ========  ========
EEG      Champagne                 96%    54%         87%         8.6          39%       75%
EEG      Dugh                      98%    51%         85%         7.5          40%       76%
EEG      Champagne, no covariance  91%    54%         84%         10.6         36%       71%
MEG      Champagne                 100%   53%         89%         4            40%       77%
MEG      Dugh                      100%   52%         88%         3.7          39%       75%
MEG      Champagne, no covariance  96%    49%         83%         5.2          37%       73%
=======  ========================  =====  ==========  ==========  ===========  ========  ========
