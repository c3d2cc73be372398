"""The exact evidence for a few fields, where groups of components differ in time."""

import numpy as np

from ..subspace import descending_eigh
from ..types import Array
from .model import groups


def sufficient_problem(
    fields: Array, trials: Array, labels: Array, covariances: Array
) -> tuple[Array, Array]:
    """Return a problem with white noise that says the same of the fields' time courses.

    Parameters
    ----------
    fields : array, shape (n_components, n_fields)
        The fields, on the independent components of the noise.
    trials : array, shape (n_trials, n_components, n_dims)
        The data, on the same components.
    labels : array, shape (n_components,)
        The group of each component.
    covariances : array, shape (n_groups, n_dims, n_dims)
        The temporal covariance of each group.

    Returns
    -------
    gain : array, shape (n, n_fields * n_dims)
        Its columns stand for the samples of the first field, then of the second.
    data : array, shape (n, n_trials)
        One column for each trial.
    """
    size = fields.shape[1] * trials.shape[-1]
    information, pull = np.zeros((size, size)), np.zeros((len(trials), size))
    for rows, precision in zip(groups(labels), np.linalg.inv(covariances), strict=True):
        information += np.kron(fields[rows].T @ fields[rows], precision)
        pull += (fields[rows].T @ trials[:, rows] @ precision).reshape(pull.shape)
    # The fields' units must not decide which directions count as seen.
    scales = np.sqrt(information.diagonal())
    values, vectors = descending_eigh(information / scales / scales[:, None])
    seen = values > 1e-12 * values[0]
    roots, axes = np.sqrt(values[seen])[:, None], vectors[:, seen].T
    return roots * axes * scales, axes @ (pull / scales).T / roots
