.. _benchmark-connectivity-analytic:

Directed measures of two known models
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Model A has the link 1 to 2, and model B the chain 2 to 3 to 1; their innovations
are white with unit variance. Each fit has 100 trials of 600 samples and chooses its
own order. PDC and DTF are at 0.1 cycles a sample, for unscaled series.
Command: ``python -m benchmarks connectivity_analytic``.

=====  ================  ======  ========  =============  ============
Model  Measure           Link    Analytic  Least squares  Sparse Bayes
=====  ================  ======  ========  =============  ============
A      Granger           1 to 2  0.05416   0.05301        0.05295
A      Granger           2 to 1  0.00000   0.00000        0.00000
A      Spectral Granger  1 to 2  0.07218   0.07064        0.07058
A      Spectral Granger  2 to 1  0.00000   0.00000        0.00000
A      Transfer entropy  1 to 2  0.02709   0.02653        0.02653
A      PDC               1 to 2  0.26389   0.26006        0.25996
A      PDC               2 to 1  0.00000   0.00114        0.00001
B      Granger           2 to 1  0.15638   0.15759        0.15698
B      Conditional       2 to 3  0.43882   0.44018        0.43952
B      Conditional       3 to 1  0.17861   0.17844        0.17857
B      Conditional       2 to 1  0.00000   0.00001        0.00000
B      PDC               2 to 3  0.66041   0.65676        0.65842
B      PDC               3 to 1  0.51520   0.51725        0.51708
B      PDC               2 to 1  0.00000   0.00217        0.00009
B      DTF               2 to 3  0.66041   0.65673        0.65839
B      DTF               3 to 1  0.46928   0.47276        0.47115
B      DTF               2 to 1  0.41272   0.41081        0.41209
=====  ================  ======  ========  =============  ============
