import warnings

import mne
import numpy as np
import pytest
import synthetic

import mne_bayesinv as mb
from mne_bayesinv.adapter.prepare import prepare


def _left_out(inst, forward, cov=None):
    """The channels that a fit leaves out, each of which a warning must name."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mb.BayesInvWarning)
        problem = prepare(inst, forward, cov)
    lost = set(inst.ch_names) - set(problem.info.ch_names)
    assert all(repr(name) in " ".join(problem.notices) for name in lost)
    assert lost or all("units" in text for text in problem.notices)
    return lost


def _spoil(epochs, fault, name, other=None):
    data, row = epochs.get_data(copy=False), epochs.ch_names.index(name)
    noise = data[:, row].std() * np.random.default_rng(5).normal(size=data[:, 0].shape)
    if fault == "dead":
        data[:, row] = 0.01 * noise
    elif fault == "bridged":
        data[:, row] = data[:, epochs.ch_names.index(other)] + 0.01 * noise
    else:
        data[:, row] += 30 * noise
    return epochs


@pytest.mark.parametrize("form", ["average", "average and cov", "epochs", "raw"])
@pytest.mark.parametrize(
    ("fault", "names"),
    [
        ("dead", ["C3"]),
        ("dead", ["MEG 0111"]),
        ("bridged", ["C3", "CP5"]),
        ("noisy", ["C3"]),
        ("noisy", ["MEG 0112"]),
    ],
    ids=str,
)
def test_a_faulty_channel_is_named_and_left_out(fault, names, form):
    case = synthetic.case()
    _spoil(case.epochs, fault, *names)
    inst = {"epochs": case.epochs, "raw": case.raw()}.get(form, case.epochs.average())
    cov = case.noise_cov if "cov" in form else None
    assert _left_out(inst, case.forward, cov) == set(names)


def test_the_problem_is_that_without_the_channel():
    case = synthetic.case()
    evoked = _spoil(case.epochs, "dead", "C3").average()
    with pytest.warns(mb.BayesInvWarning, match="next to no signal: 'C3'"):
        ours = prepare(evoked, case.forward, case.noise_cov)
    clean = prepare(evoked.drop_channels("C3"), case.forward, case.noise_cov)
    np.testing.assert_array_equal(ours.sample, clean.sample)
    np.testing.assert_array_equal(ours.gain, clean.gain)


@pytest.mark.parametrize("n_sources", [1, 3])
@pytest.mark.parametrize("amplitude", [3e-7, 1e-5])
def test_a_strong_response_makes_no_channel_faulty(n_sources, amplitude):
    case = synthetic.case(n_sources=n_sources, amplitude=amplitude)
    for cov in (case.noise_cov, None):
        assert not _left_out(case.evoked, case.forward, cov)


def _restored(evoked):
    evoked.data -= evoked.get_data("Cz")
    return mne.add_reference_channels(evoked.drop_channels("Cz"), "Cz")


REFERENCES = {
    "declared": lambda e: e.set_eeg_reference(["Cz"]),
    "after the average": lambda e: e.set_eeg_reference().set_eeg_reference(["Cz"]),
    "after another": lambda e: e.set_eeg_reference(["T7"]).set_eeg_reference(["Cz"]),
    "restored": _restored,
}


@pytest.mark.filterwarnings("ignore:.*(digit|ocation):RuntimeWarning")
@pytest.mark.filterwarnings("ignore:'Cz' is zero, and is taken for the reference")
@pytest.mark.parametrize("then", ["nothing", "projector", "applied projector"])
@pytest.mark.parametrize("steps", REFERENCES)
def test_a_declared_reference_is_kept(steps, then):
    case = synthetic.case(ch_type="eeg")
    expected = prepare(case.evoked, case.forward, case.noise_cov)
    evoked = REFERENCES[steps](case.evoked.del_proj())
    if then != "nothing":
        evoked.set_eeg_reference(projection=True)
    if then == "applied projector":
        evoked.apply_proj()
    found = prepare(evoked, case.forward, case.noise_cov)
    assert found.info.ch_names == expected.info.ch_names
    ours, theirs = (one.gain.T @ one.sample[0] for one in (found, expected))
    np.testing.assert_allclose(ours, theirs, atol=1e-6 * np.abs(theirs).max())


def test_an_undeclared_reference_gets_advice_that_works():
    case = synthetic.case(ch_type="eeg")
    evoked = case.evoked.del_proj()
    evoked.data -= evoked.get_data("Cz")
    with pytest.raises(ValueError, match=r"call set_eeg_reference\(\['Cz'\]\)"):
        prepare(evoked, case.forward)
    assert not _left_out(evoked.set_eeg_reference(["Cz"]), case.forward)


@pytest.fixture(scope="module")
def real_eeg(shared_data):
    folder = shared_data / "eeglab"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the file's own montage
        raw = mne.io.read_raw_eeglab(folder / "test_raw.set", preload=True)
        montage = mne.channels.read_custom_montage(folder / "test_chans.locs")
        raw.rename_channels(dict(zip(raw.ch_names, montage.ch_names, strict=True)))
        raw.set_montage(montage).drop_channels(["EOG1", "EOG2"]).filter(0.5, 30)
    sphere = mne.make_sphere_model((0, 0, 0), 0.095)
    src = mne.setup_volume_source_space(pos=30.0, sphere=sphere, exclude=20.0)
    events, ids = mne.events_from_annotations(raw)
    epochs = mne.Epochs(raw, events, ids["square"], -0.2, 0.6, preload=True)
    return epochs, mne.make_forward_solution(raw.info, None, src, sphere)


@pytest.mark.parametrize("name", [None, "F3", "C4", "O1"])
@pytest.mark.parametrize("reference", [[], "average"], ids=["recorded", "average"])
def test_a_dead_electrode_in_real_eeg(real_eeg, reference, name):
    epochs, forward = real_eeg[0].copy(), real_eeg[1]
    if name:
        _spoil(epochs, "dead", name)
    epochs.set_eeg_reference(reference)
    cov = mne.compute_covariance(epochs, tmax=0)
    assert _left_out(epochs.average(), forward, cov) == {name} - {None}
    assert _left_out(epochs, forward) == {name} - {None}


@pytest.mark.parametrize("count", [1, 2, 3])
def test_projectors_make_no_real_electrode_faulty(real_eeg, count):
    epochs, forward = real_eeg[0].copy(), real_eeg[1]
    epochs.add_proj(mne.compute_proj_epochs(epochs, n_eeg=count)).apply_proj()
    cov = mne.compute_covariance(epochs, tmax=0, verbose="error")
    assert not _left_out(epochs.average(), forward, cov)
