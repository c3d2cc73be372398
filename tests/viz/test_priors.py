import mne
import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb
from mne_bayesinv.priors import Identity, Location

NAME = "<b>$\\oops$ map"


@pytest.fixture(scope="module")
def case():
    return synthetic.case(ch_type="eeg")


@pytest.fixture(scope="module")
def fits(case):
    located = Location(np.isin(np.arange(132), case.locations) * 1.0, name=NAME)
    return [
        mb.make_reml(case.evoked, case.forward, case.noise_cov, priors=priors)
        for priors in ([Identity()], [Identity(), located])
    ]


def widths(figure):
    figure.draw_without_rendering()
    return [bar.get_width() for bar in figure.axes[0].patches]


def test_bars_show_the_weights_and_the_evidence(fits):
    shares = [100 * share for share in fits[1].weights.values()]
    assert widths(mb.viz.plot_prior_weights(fits[1])) == pytest.approx(shares)
    ahead = fits[1].log_evidence - fits[0].log_evidence
    figure = mb.viz.plot_model_comparison(mb.compare_models(fits))
    assert widths(figure) == pytest.approx([0, ahead])


def test_error_bars_are_those_of_shares_drawn_from_the_posterior(fits):
    inverse = fits[1]
    shares = np.array([*inverse.weights.values()])
    covariance = np.nan_to_num(inverse.log_weight_covariance)
    logs = np.random.default_rng(0).multivariate_normal(0 * shares, covariance, 20000)
    drawn = shares * np.exp(logs)
    bounds = np.percentile(100 * drawn.T / drawn.sum(axis=1), [16, 84], axis=1).T
    (lines,) = mb.viz.plot_prior_weights(inverse).axes[0].collections
    np.testing.assert_allclose(np.array(lines.get_segments())[..., 0], bounds, atol=0.3)
    assert np.ptp(bounds[1]) > 3


def test_evoked_and_induced_power_share_a_scale(case):
    power = mb.source_power(case.epochs, case.forward, case.noise_cov, fmin=4, fmax=30)
    figure = mb.viz.plot_source_power(power)
    tops = [ax.get_ylim()[1] for ax in figure.axes if ax.get_label() == "<colorbar>"]
    assert tops == pytest.approx([1e18 * power.evoked.data.max()] * 2)


def test_the_report_keeps_names_as_text(fits):
    report = mne.Report()
    mb.add_to_report(report, mb.compare_models(fits), title="Priors")
    html = "".join(report.html)
    assert "Model comparison" in html
    assert "&lt;b&gt;" in html
    assert "<b>" not in html
