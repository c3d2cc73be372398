"""The noise that the priors are weighed against.

It is measured apart from the response. Were it fitted to the window, it would take all
of a response that is as widespread as the background.
"""

from collections.abc import Collection, Sequence
from typing import Literal, TypeAlias

import mne
import numpy as np

from ...adapter.covariance import covariance_matrix
from ...adapter.problem import Problem
from ...kernels.reml.mixture import Noise, weigh
from ...kernels.spectrum import spectrum_of_baseline
from ...kernels.types import Array
from ...utils.checks import check_option, check_type, some
from ..noise_level import measure_level, whitened_baseline

LearnNoise: TypeAlias = bool | Literal["joint"]
NoiseComponent: TypeAlias = Literal["noise_cov", "sensors"] | mne.Covariance
NoiseComponents: TypeAlias = Sequence[NoiseComponent] | NoiseComponent | None

_QUIETEST = 1e-8  # of the mean variance


def free_name(stem: str, taken: Collection[str]) -> str:
    """Return a name, with a number after it if it is taken."""
    names = [stem, *(f"{stem} {number}" for number in range(2, len(taken) + 3))]
    return next(name for name in names if name not in taken)


def noise_spectrum(problem: Problem) -> Array:
    """Return the noise's variance in the window's first cosine modes; 1 if white."""
    if (quiet := whitened_baseline(problem)) is not None:
        spectrum = spectrum_of_baseline(quiet, len(problem.times)) / np.mean(quiet**2)
        return np.maximum(spectrum, _QUIETEST)
    level = measure_level(problem)
    return level.spectrum / level.variance


def find_noise(
    problem: Problem, learn: LearnNoise = True, components: NoiseComponents = None
) -> Noise:
    """Return the whitened noise under the options of ``make_reml``."""
    learn = bool(learn) if isinstance(learn, np.bool_) else learn
    check_type("learn_noise", learn, (bool, str), "True, False or 'joint'")
    check_option("learn_noise", learn, (True, False, "joint"))
    identity, unknown = np.eye(problem.rank), problem.noise_origin == "data"
    if not learn:
        if components is not None:
            raise ValueError("noise_components needs learn_noise=True.")
        if unknown:
            raise ValueError("learn_noise=False needs noise_cov, or a baseline.")
        return Noise({"noise": identity}, {"noise": 1.0})
    if components is None and learn is True:
        return Noise({"noise": identity}, {"noise": measure_level(problem).variance})
    default: NoiseComponent = "sensors" if unknown else "noise_cov"
    noise = Noise(_shapes(problem, default if components is None else components))
    quiet = whitened_baseline(problem)
    if learn == "joint" or quiet is None:
        return noise
    columns = np.hstack(list(quiet))
    count = columns.shape[1]
    weights = weigh({}, noise, columns @ columns.T / count, count).weights
    return Noise(noise.shapes, {name: float(one) for name, one in weights.items()})


def _shapes(problem: Problem, components: NoiseComponents) -> dict[str, Array]:
    """Return the whitened noise components, by name."""
    listed = (
        [components] if isinstance(components, str | mne.Covariance) else components
    )
    check_type("noise_components", listed, (list, tuple), "a list")
    if not listed:
        raise ValueError("noise_components is empty.")
    found: dict[str, Array] = {}
    for component in listed:
        for name, matrix in _matrices(problem, component).items():
            found[free_name(name, found)] = matrix
    return found


def _matrices(problem: Problem, component: NoiseComponent) -> dict[str, Array]:
    if isinstance(component, mne.Covariance):
        names = problem.info["ch_names"]
        usable = set(component.ch_names) - set(component["bads"])
        covered = np.isin(names, list(usable))
        if not covered.any():
            raise ValueError(
                f"A covariance in noise_components has {some(component.ch_names)}, and "
                f"none of the channels in use: {some(names)}."
            )
        shared = np.array(names)[covered].tolist()
        matrix = covariance_matrix(component, shared, np.zeros(len(shared), bool))
        whitener = problem.whitener[:, covered]
        return {"covariance": whitener @ matrix @ whitener.T / problem.recording.nave}
    check_option("Each of noise_components", component, ("noise_cov", "sensors"))
    if component == "noise_cov":
        return {"noise": np.eye(problem.rank)}
    shapes = problem.noise_components()
    return {f"{kind} noise": shapes[kind] for kind in shapes if kind != "brain"}
