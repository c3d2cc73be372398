"""The reduced problem of separate pairs against the dense density."""

import numpy as np
import pytest
from scipy import linalg, stats

from mne_bayesinv.kernels.kronecker.evidence import sufficient_problem


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_changes_with_the_variances_as_the_dense_one_does(seed):
    rng = np.random.default_rng(seed)
    labels, roots = np.array([0, 1, 1, 2, 0]), rng.standard_normal((3, 4, 6))
    covariances = roots @ roots.swapaxes(1, 2)
    fields, trials = rng.standard_normal((5, 2)), rng.standard_normal((3, 5, 4))
    gain, data = sufficient_problem(fields, trials, labels, covariances)

    def dense(variances):
        sources = np.kron(fields * variances @ fields.T, np.eye(4))
        total = sources + linalg.block_diag(*covariances[labels])
        return stats.multivariate_normal(cov=total).logpdf(trials.reshape(3, -1)).sum()

    def reduced(variances):
        total = np.eye(len(gain)) + gain * np.repeat(variances, 4) @ gain.T
        return stats.multivariate_normal(cov=total).logpdf(data.T).sum()

    some, none = rng.uniform(0.1, 3, 2), np.zeros(2)
    assert reduced(some) - reduced(none) == pytest.approx(dense(some) - dense(none))
