"""From MNE's containers to whitened matrices, and back. It knows no method.

``prepare`` takes these steps, and returns a ``Problem``:

1. Channels: ``channels`` finds the common good ones, ``agreement`` checks that the
   forward model describes them, and ``bad_channels`` leaves out those that are faulty.
2. Samples: ``recording`` finds the window and the baseline, ``survey`` reads the data
   once, and ``baseline`` checks that the baseline holds no response.
3. Projectors and rank: ``subspace``.
4. The gain, treated like the data: ``gain``, with ``bipolar`` and ``maxwell``.
5. Whitening: ``covariance`` in space, and ``kronecker`` in time.

``sources`` and ``output`` lead back to source estimates.
"""
