"""Names for the kinds of argument that many functions share."""

import os
from collections.abc import Callable, Sequence
from typing import Literal, Protocol, TypeAlias

import mne
import numpy as np


class HasCovariance(Protocol):
    """A fitted model from :mod:`mne_bayesinv.noise`."""

    def to_covariance(self) -> mne.Covariance:
        """Return the covariance between channels."""


Container: TypeAlias = mne.Evoked | mne.BaseEpochs | mne.io.BaseRaw
Instance: TypeAlias = Container | list[mne.Evoked]
Estimate: TypeAlias = (
    mne.SourceEstimate
    | mne.VectorSourceEstimate
    | mne.VolSourceEstimate
    | mne.VolVectorSourceEstimate
    | mne.MixedSourceEstimate
    | mne.MixedVectorSourceEstimate
)
Region: TypeAlias = mne.Label | mne.BiHemiLabel | str  # text names a volume
Regions: TypeAlias = Region | Sequence[Region]
NoiseCov: TypeAlias = mne.Covariance | HasCovariance | None
Loose: TypeAlias = Literal["auto"] | float | dict[str, float]
Rank: TypeAlias = Literal["info", "full"] | dict[str, int] | None
PickOri: TypeAlias = Literal["normal", "vector"] | None
Spread: TypeAlias = bool | Literal["group"] | float
Verbose: TypeAlias = bool | str | int | None
RandomState: TypeAlias = int | np.random.Generator | None
Band: TypeAlias = tuple[float, float]  # in Hz
PathLike: TypeAlias = str | os.PathLike[str]
Warn: TypeAlias = Callable[[str], None]  # takes the text of a warning
