.. _benchmark-fit-many-speed:

Throughput of ``fit_many``
~~~~~~~~~~~~~~~~~~~~~~~~~~

Sixty Champagne fits (64 electrodes, 2052 locations) from files to an output folder,
on workers that already run, against a plain loop that reads, fits and saves.
Command: ``python -m benchmarks fit_many_speed``.

====================  =============  ================
Workers               Fits a minute  Against the loop
====================  =============  ================
one, in this process  373            1.02
two processes         639            1.76
one Dask worker       236            0.65
two Dask workers      424            1.17
====================  =============  ================
