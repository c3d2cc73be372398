.. _benchmark-fit-many-speed:

Throughput of ``fit_many``
~~~~~~~~~~~~~~~~~~~~~~~~~~

Sixty Champagne fits (64 electrodes, 2052 locations) from files to an output folder,
on workers that already run, against a plain loop that reads, fits and saves.
Command: ``python -m benchmarks fit_many_speed``.

====================  =============  ================
Workers               Fits a minute  Against the loop
====================  =============  ================
one, in this process  313            0.911
two processes         527            1.53
one Dask worker       252            0.733
two Dask workers      397            1.16
====================  =============  ================
