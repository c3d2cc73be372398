.. _benchmark-reml-speed:

Time and memory of a fit
~~~~~~~~~~~~~~~~~~~~~~~~

Three sources under 306 MEG sensors, with 5124 locations. The time is the best of
two, over that of MNE's ``make_inverse_operator``. The memory is the peak of what
the fit allocates, over the size of the gain in double precision.
Command: ``python -m benchmarks reml_speed``.

================================  =====  ======
Fit                               Time   Memory
================================  =====  ======
ReML                              0.907  7.12
ReML, separate spectra            2.05   9.59
ReML, Patches                     2.79   3.88
ReML, Laplacian                   0.882  7.02
Informed basis, with building it  1.57   6.81
S-MAP                             0.409  2.71
================================  =====  ======
