.. _benchmark-file-size:

The size of a saved fit
~~~~~~~~~~~~~~~~~~~~~~~

Three simulated sources, 306 MEG channels and the template head, whose cortical mesh
has 10,242 vertices a hemisphere. The cortical source space includes its distances.
The last column is the size of the forward model's FIF file, for comparison.
Command: ``python -m benchmarks file_size``.

=============  =========  ========  ==================
Source space   Method     Fit (MB)  Forward model (MB)
=============  =========  ========  ==================
surface, 8196  champagne  2.43      166
surface, 8196  reml       98.5      166
volume, 16065  champagne  1.42      67.8
=============  =========  ========  ==================
