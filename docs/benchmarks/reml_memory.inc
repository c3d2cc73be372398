.. _benchmark-reml-memory:

Memory at 20,000 locations
~~~~~~~~~~~~~~~~~~~~~~~~~~

The real auditory average at 364 channels, on every vertex of the cortex, with loose
orientations. The peak is of all arrays, the forward model's gain included.
Command: ``python -m benchmarks reml_memory``.

================================  =========  =========
Fit                               Locations  Peak (GB)
================================  =========  =========
ReML                              19912      1.43
ReML, Patches                     19912      0.735
ReML, Laplacian                   19912      1.43
Informed basis, with building it  19912      1.35
S-MAP                             19912      0.712
================================  =========  =========
