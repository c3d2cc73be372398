.. _benchmark-connectivity-family-wise-error:

How often null data give any significant result, at a nominal 5%
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Each run has 30 trials of 1.28 s at 100 Hz and 39 surrogates. The series are four
independent autoregressive processes. The maps are dSPM at 516 locations, from 32
electrodes that mix 516 such processes; so the sources are independent, but their
estimates leak. The interval is Clopper and Pearson's, at 95%.
Command: ``python -m benchmarks connectivity_family_wise_error``.

============================  ====  =================  ============
Measure                       Runs  Family-wise error  Interval
============================  ====  =================  ============
Series: coherence             500   6.0%               4.1% to 8.5%
Series: envelope correlation  500   4.4%               2.8% to 6.6%
Series: Granger               200   4.0%               1.7% to 7.7%
Series: PDC                   500   3.6%               2.1% to 5.6%
Series: modulation index      500   4.4%               2.8% to 6.6%
Map: corrected imaginary      500   4.0%               2.5% to 6.1%
Map: imaginary                500   4.6%               2.9% to 6.8%
Map: residual envelopes       200   4.5%               2.1% to 8.4%
Map: Granger                  500   5.6%               3.8% to 8.0%
Map: modulation index         200   4.0%               1.7% to 7.7%
============================  ====  =================  ============
