import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare
from mne_bayesinv.adapter.recording import open_recording

WAVES = {
    "spike": lambda t: np.exp(-0.5 * (t / 0.012) ** 2),
    "early spike": lambda t: np.exp(-0.5 * ((t + 0.08) / 0.012) ** 2),
    "ramp": lambda t: np.clip(1 + t / 0.3, 0, None) * (t < 0.05),
    "steady": lambda t: np.sin(2 * np.pi * 20 * t),
}


def _spans(evoked, **window):
    recording = open_recording(evoked, evoked.ch_names, **window)
    quiet = evoked.times[recording.baseline]
    return recording.bounds, (quiet[0], quiet[-1]) if len(quiet) else ()


@pytest.mark.parametrize(
    ("declared", "window", "bounds", "noise"),
    [
        (None, {}, (0, 0.3), (-0.2, -0.005)),
        ((None, 0), {}, (0, 0.3), (-0.2, -0.005)),
        ((None, None), {}, (0, 0.3), (-0.2, -0.005)),
        ((-0.15, -0.1), {}, (-0.1, 0.3), (-0.15, -0.105)),
        ((-0.15, -0.1), {"tmin": 0.1}, (0.1, 0.3), (-0.15, -0.1)),
        ((0.2, 0.3), {}, (-0.2, 0.2), (0.205, 0.3)),
        (None, {"tmin": -0.05, "tmax": 0}, (-0.05, 0), (-0.2, -0.055)),
        (None, {"tmin": -1}, (-0.2, 0.3), ()),
    ],
)
def test_the_window_and_the_noise_samples(declared, window, bounds, noise):
    found = _spans(synthetic.case().evoked.apply_baseline(declared), **window)
    assert found[0] == pytest.approx(bounds)
    assert found[1] == pytest.approx(noise)


_SPAN = st.lists(st.integers(-40, 60), min_size=2, max_size=2, unique=True).map(sorted)


@given(_SPAN, _SPAN)
def test_the_noise_is_declared_and_never_in_the_window(declared, window):
    evoked = synthetic.case(ch_type="eeg").evoked
    evoked.apply_baseline(tuple(np.divide(declared, 200)))
    recording = open_recording(evoked, evoked.ch_names, *np.divide(window, 200))
    samples = np.arange(-40, 61)
    assert list(samples[recording.window][[0, -1]]) == window
    assert all(
        declared[0] <= sample <= declared[1] and not window[0] <= sample <= window[1]
        for sample in samples[recording.baseline]
    )


@pytest.mark.parametrize("declared", [None, (None, 0)])
@pytest.mark.parametrize("wave", ["spike", "early spike", "ramp"])
def test_a_response_in_the_baseline_moves_to_the_window(wave, declared):
    case = synthetic.waveform(WAVES[wave])
    evoked = case.evoked.apply_baseline(declared)
    with pytest.warns(mb.BayesInvWarning, match="holds part of the response"):
        problem = prepare(evoked, case.forward)
    power = WAVES[wave](evoked.times) ** 2
    assert power[problem.recording.window].sum() > 0.99 * power.sum()
    # The source's field is not whitened away as noise.
    true = prepare(evoked, case.forward, case.noise_cov, tmin=-1)
    ours, best = (np.linalg.norm(p.gain_at(case.locations)) for p in (problem, true))
    assert ours > 0.6 * best


def test_a_steady_state_warns_unless_the_noise_is_given():
    case = synthetic.waveform(WAVES["steady"])
    with pytest.warns(mb.BayesInvWarning, match="steady state"):
        prepare(case.evoked, case.forward)
    assert not prepare(case.evoked, case.forward, case.noise_cov).notices


def test_an_artefact_in_the_baseline_stays_noise():
    case = synthetic.case(amplitude=3e-7, ch_type="eeg")
    case.evoked.data[:3, 25:30] += 1e-4 * np.array([[1], [-2], [1]])
    assert prepare(case.evoked, case.forward).recording.baseline == slice(0, 40)
