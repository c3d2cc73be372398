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
    Method("reml"),
    Method("informed_basis"),
    Method("smap"),
    Method("beamformer", generative=False, iterative=False),
    Method("rens", generative=False),
    Method("saketini", generative=False),
]


def assert_same(actual, expected, tol=1e-2):
    """Two arrays that are not zero differ by a small share of their norm."""
    assert np.any(expected)
    assert np.linalg.norm(actual - expected) <= tol * np.linalg.norm(expected)


def assert_found(inverse, case, within=0.035):
    """The strongest location lies near a true source."""
    assert inverse.source_variance.any()
    peak = case.forward["source_rr"][inverse.source_variance.argmax()]
    assert np.linalg.norm(case.positions - peak, axis=1).min() <= within
