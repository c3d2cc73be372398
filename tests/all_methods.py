"""The methods that the conformance suite runs, and what may be asked of each."""

from dataclasses import dataclass

import numpy as np

import mne_bayesinv as mb


@dataclass(frozen=True)
class Method:
    name: str
    sparse: bool = False  # keeps only the sources that earn their place
    generative: bool = True  # its estimate is a model of the data, in A m
    iterative: bool = True  # has max_iter
    kept: tuple = (0.9, 1.1)  # the share of a source's amplitude at its own location
    variant: tuple = ()  # of (option, value)

    def __str__(self):
        return "-".join([self.name, *(value for _, value in self.variant)])

    def make(self, *args, **options):
        return getattr(mb, f"make_{self.name}")(*args, **dict(self.variant), **options)

    def apply(self, *args, **options):
        return getattr(mb, f"apply_{self.name}")(*args, **dict(self.variant), **options)

    def vector(self, *args, **options):
        return self.apply(*args, **options, pick_ori="vector").data


METHODS = [
    Method("champagne", sparse=True),
    Method("dugh", sparse=True),
    Method("dugh", sparse=True, variant=(("temporal", "separate"),)),
    Method("reml", kept=(0.15, 0.3)),
    Method("informed_basis", kept=(0.06, 0.3)),
    Method("smap", kept=(0.8, 1.0)),
    Method("beamformer", kept=(0.7, 1.05), generative=False, iterative=False),
    Method("rens", kept=(0.7, 1.05), generative=False),
    Method("saketini", kept=(0.7, 1.05), generative=False),
]


def assert_same(actual, expected, tol=1e-2):
    """Two arrays that are not zero differ by a small share of their norm."""
    assert np.any(expected)
    assert np.linalg.norm(actual - expected) <= tol * np.linalg.norm(expected)


# Metres from the peak to a true source. The locations are 20 mm apart, so a focal
# method must hit the very location, and a blurred one may take its neighbour.
REACH = {"reml": 0.026, "informed_basis": 0.026, "rens": 0.02}


def assert_found(inverse, case, within=None):
    """The strongest location is a true source, or as near as suits the method."""
    assert inverse.source_variance.any()
    peak = case.forward["source_rr"][inverse.source_variance.argmax()]
    within = REACH.get(inverse.method, 1e-9) if within is None else within
    assert np.linalg.norm(case.positions - peak, axis=1).min() <= within
