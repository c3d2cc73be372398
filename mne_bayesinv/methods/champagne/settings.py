"""The options of the sparse engine."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ...kernels.sparse.result import Tick, no_tick
from ...utils.checks import check_number, check_option
from .head import HeadError

Sparsity: TypeAlias = Literal["auto"] | float
LearnNoise: TypeAlias = bool | Literal["type", "channel"]
SourceCov: TypeAlias = Literal["dipole", "isotropic", "full"]
Update: TypeAlias = Literal["working_set", "em", "mackay", "convex"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked arguments of ``make_champagne``, which documents them."""

    sparsity: float = 1.0
    learn_noise: LearnNoise = True
    head_error: HeadError = "auto"
    source_cov: SourceCov = "dipole"
    update: Update = "working_set"
    max_iter: int = 1000
    tol: float = 1e-3
    tick: Tick = no_tick


def check_sparse_options(
    sparsity: Sparsity, learn_noise: LearnNoise
) -> tuple[float, LearnNoise]:
    """Return ``sparsity`` as a number and ``learn_noise``, or raise."""
    if isinstance(sparsity, str):
        check_option("sparsity", sparsity, ("auto",))
        sparsity = 1.0
    check_number("sparsity", sparsity, 0)
    if isinstance(learn_noise, np.bool_):
        learn_noise = bool(learn_noise)
    check_option("learn_noise", learn_noise, (True, False, "type", "channel"))
    return float(sparsity), learn_noise
