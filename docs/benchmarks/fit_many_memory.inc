.. _benchmark-fit-many-memory:

Memory of ``fit_many``
~~~~~~~~~~~~~~~~~~~~~~

The peak of what the process allocates, with one worker in it, for the same jobs.
Command: ``python -m benchmarks fit_many_memory``.

====  ===============================
Jobs  Peak with an output folder (MB)
====  ===============================
10    26.8
100   56.3
====  ===============================
