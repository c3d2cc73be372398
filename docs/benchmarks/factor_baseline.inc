.. _benchmark-factor-baseline:

Champagne when the only noise is a short baseline
~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~

Three sources at 0 dB in simulated brain noise, with 200 ms of baseline in the
average. The data come from a head with the ordinary errors of ``HeadErrors()``, and
the solver has the template with 2052 cortical locations. Entries are the earth
mover's distance in mm, as mean ± standard error over 12 cases; an empty estimate
counts as 100 mm.
Command: ``python -m benchmarks factor_baseline``.

====  =============  =======  =================
Data  No covariance  Factors  MNE's Ledoit-Wolf
====  =============  =======  =================
EEG   13 ± 1         15 ± 2   38 ± 3
MEG   14 ± 2         14 ± 2   45 ± 2
====  =============  =======  =================
