.. _benchmark-scanning-accuracy:

One source at 10 dB
~~~~~~~~~~~~~~~~~~~

Default arguments on ten simulated averages a row, with the real noise and head of
the MNE sample recording. The source lies off the grid of 1991 cortical locations.
The distance is from the source to the peak of the estimate's RMS amplitude.
Command: ``python -m benchmarks scanning_accuracy``.

=======  =======  ==============================  ========================  ============================
Sensors  Noise    Beamformer: median, worst (mm)  RENS: median, worst (mm)  Saketini: median, worst (mm)
=======  =======  ==============================  ========================  ============================
EEG      given    3.6, 5.7                        4.3, 9.6                  5.5, 15.2
EEG      learned  3.6, 5.7                        5.0, 9.6                  3.8, 13.0
MEG      given    2.7, 4.2                        2.8, 5.6                  2.8, 7.5
MEG      learned  2.7, 4.6                        2.8, 5.6                  2.7, 9.0
=======  =======  ==============================  ========================  ============================
