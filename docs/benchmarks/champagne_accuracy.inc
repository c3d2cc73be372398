.. _benchmark-champagne-accuracy:

Other numbers and kinds of sources, and less knowledge of the noise
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Twenty cases a row at 10 dB, otherwise as in the table above. A patch has a radius
of 10 mm. The rough head's fields have a further 20% of error that varies from
electrode to electrode. Without a covariance, the noise comes from the 200 ms of
baseline in the average.
Command: ``python -m benchmarks champagne_accuracy``.

=======  ===========================  ========  =====  =====  =======  ===========  =======
Sensors  Case                         EMD (mm)  Found  False  Covered  Radius (mm)  In band
=======  ===========================  ========  =====  =====  =======  ===========  =======
64 EEG   One point                    4         100%   0.15   100%     8.7          95%
64 EEG   Five points                  8         100%   0      94%      11.4         94%
64 EEG   Three patches                12.2      100%   0.05   87%      11           \-
64 EEG   Three points, no covariance  7.1       98%    0.05   90%      9.8          97%
64 EEG   One point, rough head        7.7       95%    0.1    84%      16.9         95%
306 MEG  One point                    4.3       100%   0.1    95%      7.4          70%
306 MEG  Five points                  10.7      97%    0.1    90%      7            84%
306 MEG  Three patches                15.3      98%    0      83%      8.2          \-
306 MEG  Three points, no covariance  11        98%    0      88%      6.8          78%
=======  ===========================  ========  =====  =====  =======  ===========  =======
