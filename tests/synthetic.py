"""Small heads, and recordings with a known answer."""

from dataclasses import dataclass, replace
from functools import cache

import mne
import numpy as np

from mne_bayesinv.simulation import template_head

SFREQ = 200.0
NOISE = {"eeg": 5e-6, "mag": 2e-13, "grad": 4e-12}
# Head frame, metres: near the two auditory cortices and the left motor cortex.
PLACES = np.array([[-0.055, 0.02, 0.055], [0.055, 0.01, 0.06], [-0.03, 0.03, 0.11]])


@cache
def head():
    """The template with 132 cortical locations."""
    return template_head("neuromag+biosemi32", "oct3", sfreq=SFREQ)


@cache
def _names():
    info = head().info
    meg = mne.pick_types(info, meg=True).reshape(-1, 3)[::5].ravel()
    return [info.ch_names[i] for i in [*meg, *mne.pick_types(info, eeg=True)]]


def info(ch_type=("meg", "eeg")):
    """63 MEG and 32 EEG channels, or those of some types."""
    blank = mne.EvokedArray(np.zeros((head().info["nchan"], 1)), head().info)
    return blank.pick(_names()).pick(ch_type).info


@cache
def forward(kind="surface"):
    """A shared free-orientation forward model, of about 130 locations.

    The kinds: surface, volume, discrete, mixed, sphere (a surface in a sphere model).
    """
    template = head()
    if kind == "surface":
        return mne.pick_channels_forward(template.forward, _names())
    subject = {"subject": template.subject, "subjects_dir": template.subjects_dir}
    bem = template.bem
    src = mne.setup_source_space(spacing="oct3", add_dist=False, **subject)
    if kind == "sphere":
        bem = mne.make_sphere_model((0.0, 0.015, 0.045), 0.1)
    elif kind == "discrete":
        rr, nn = (np.vstack([s[key][s["vertno"]] for s in src]) for key in ("rr", "nn"))
        src = mne.setup_volume_source_space(pos={"rr": rr, "nn": nn}, **subject)
    elif kind == "volume":
        src = mne.setup_volume_source_space(pos=22.0, bem=bem, mri="T1.mgz", **subject)
    else:
        assert kind == "mixed"
        src += mne.setup_volume_source_space(
            pos=15.0, sphere=(0.0, -0.06, -0.035, 0.022), mri="T1.mgz", **subject
        )
    return mne.make_forward_solution(info(), template.trans, src, bem)


@dataclass
class Case:
    forward: mne.Forward  # shared between cases: copy it before changing it
    epochs: mne.BaseEpochs
    evoked: mne.Evoked
    noise_cov: mne.Covariance  # the true one
    locations: np.ndarray  # (n_sources,)
    moments: np.ndarray  # (n_sources, 3, n_times), A m, head frame

    @property
    def positions(self):
        return self.forward["source_rr"][self.locations]

    def raw(self):
        """The trials end to end."""
        return mne.io.RawArray(np.hstack(self.epochs.get_data()), self.epochs.info)


def case(
    kind="surface",
    ch_type=("meg", "eeg"),
    *,
    n_sources=2,
    amplitude=8e-8,
    n_trials=12,
    tmin=-0.2,
    tmax=0.3,
    seed=0,
):
    """Uncorrelated bursts from 0 s on, in noise that is white in time.

    The projector of the EEG reference is not applied.
    """
    rng, fwd, sensors = np.random.default_rng(seed), forward(kind), info(ch_type)
    rows = [fwd["sol"]["row_names"].index(name) for name in sensors.ch_names]
    gain = fwd["sol"]["data"][rows].reshape(len(rows), -1, 3).astype(float)
    scales = np.array([NOISE[one] for one in sensors.get_channel_types()])
    gaps = np.linalg.norm(fwd["source_rr"] - PLACES[:n_sources, None], axis=2)
    locations = gaps.argmin(axis=1)
    normals = np.vstack([s["nn"][s["vertno"]] for s in fwd["src"]])[locations]
    if kind == "volume":
        normals = np.tile([0.0, 1.0, 0.0], (n_sources, 1))
    times = np.arange(round(tmin * SFREQ), round(tmax * SFREQ) + 1) / SFREQ
    envelope = np.sin(np.pi * times / 0.3) ** 2 * (times >= 0)
    cycles = np.array([7.0, 17.0, 27.0])[:n_sources, None] * times
    courses = amplitude * envelope * np.cos(2 * np.pi * cycles)
    moments = normals[:, :, None] * courses[:, None]

    mixing = np.diag(scales)
    is_eeg = np.array(sensors.get_channel_types()) == "eeg"
    for rows in (is_eeg, ~is_eeg):  # three shared patterns in each modality
        patterns = 0.5 * rng.standard_normal((len(scales), 3))
        mixing = np.hstack([mixing, patterns * (scales * rows)[:, None]])
    noise = mixing @ rng.standard_normal((n_trials, mixing.shape[1], len(times)))
    data = np.einsum("cno,not->ct", gain[:, locations], moments) + noise
    epochs = mne.EpochsArray(data, sensors, tmin=times[0], proj=False)
    cov = mne.Covariance(mixing @ mixing.T, sensors.ch_names, [], [], 10**6)
    return Case(fwd, epochs, epochs.average(), cov, locations, moments)


def waveform(wave, ch_type=("meg", "eeg"), amplitude=4e-7, seed=0):
    """One source that follows a function of time, from -0.5 to 0.3 s."""
    one = case(ch_type=ch_type, n_sources=1)
    quiet = case(ch_type=ch_type, n_sources=0, tmin=-0.5, seed=seed)
    axis = np.linalg.svd(one.moments[0])[0][:, 0]
    moments = amplitude * np.outer(axis, wave(quiet.evoked.times))[None]
    fwd = mne.pick_channels_forward(one.forward, quiet.evoked.ch_names)
    field = fwd["sol"]["data"].reshape(fwd["nchan"], -1, 3)[:, one.locations[0]]
    quiet.epochs.get_data(copy=False)[:] += field @ moments[0]
    evoked = quiet.epochs.average()
    return replace(quiet, evoked=evoked, locations=one.locations, moments=moments)


@cache
def maxwell(origin):
    """MNE's Maxwell filter for all 306 channels as a matrix, and its info."""
    sensors = mne.pick_info(head().info, mne.pick_types(head().info, meg=True))
    raw = mne.io.RawArray(np.eye(306), sensors).del_proj()
    raw = mne.preprocessing.maxwell_filter(raw, origin=origin, verbose="error")
    return raw.get_data(), raw.info


def maxwell_case(origin=(0, 0, 0.04)):
    """One source on all 306 channels, after Maxwell filtering."""
    one, fwd, (matrix, sensors) = case(n_sources=1), head().forward, maxwell(origin)
    root = matrix * [NOISE[kind] for kind in sensors.get_channel_types()]
    field = matrix @ fwd["sol"]["data"][:306].reshape(306, -1, 3)[:, one.locations[0]]
    noise = np.random.default_rng(0).standard_normal((306, len(one.evoked.times)))
    data = field @ one.moments[0] + root @ noise / np.sqrt(one.evoked.nave)
    evoked = mne.EvokedArray(data, sensors, one.evoked.tmin, nave=one.evoked.nave)
    cov = mne.Covariance(root @ root.T, sensors.ch_names, [], [], 10**6)
    return replace(one, forward=fwd, epochs=None, evoked=evoked, noise_cov=cov)
