"""Standard EEG caps and MEG helmets, fitted to the template head."""

import mne
import numpy as np
from mne.transforms import apply_trans, invert_transform, translation

from ..anatomy import template
from ..utils.checks import check_type

# Where the device's origin lies in the head frame (m) when the head is seated.
_HELMETS = {
    "neuromag": (0.0, 0.008, 0.052),
    "ctf151": (0.0, 0.012, 0.062),
    "ctf275": (0.0, 0.012, 0.062),
}


def _helmet(name: str, sfreq: float) -> mne.io.RawArray:
    canonical = mne.channels.read_meg_canonical_info(name)
    info = mne.create_info(canonical.ch_names, sfreq, canonical.get_channel_types())
    for channel, source in zip(info["chs"], canonical["chs"], strict=True):
        channel.update(source)
    seat = translation(*_HELMETS[name])
    info["dev_head_t"] = mne.Transform("meg", "head", seat)
    return mne.io.RawArray(np.zeros((info["nchan"], 1)), info)


def _cap(name: str) -> mne.channels.DigMontage:
    montage = mne.channels.make_standard_montage(name)
    info = mne.create_info(montage.ch_names, 1000.0, "eeg").set_montage(montage)
    to_mri = template.head_to_mri()
    nominal = apply_trans(to_mri, np.array([ch["loc"][:3] for ch in info["chs"]]))
    seated = apply_trans(invert_transform(to_mri), template.onto_scalp(nominal))
    landmarks = info.get_montage().get_positions()
    return mne.channels.make_dig_montage(
        dict(zip(montage.ch_names, seated, strict=True)),
        coord_frame="head",
        **{key: landmarks[key] for key in ("nasion", "lpa", "rpa")},
    )


def make_info(sensors: str, sfreq: float) -> mne.Info:
    """Return the measurement info of a helmet, a cap, or ``"helmet+cap"``."""
    check_type("sensors", sensors, str, "a string")
    names = sensors.split("+")
    helmets = [name for name in names if name in _HELMETS]
    caps = [name for name in names if name not in _HELMETS]
    if len(helmets) > 1 or len(caps) > 1:
        raise ValueError(
            f"sensors must name one MEG system of {list(_HELMETS)}, one standard EEG "
            f"montage, or one of each joined by '+', got {sensors!r}."
        )
    parts = [_helmet(name, sfreq) for name in helmets]
    if not caps:
        return parts[0].info
    try:
        montage = _cap(caps[0])
    except ValueError as error:
        raise ValueError(
            f"sensors names {caps[0]!r}, which is neither a MEG system of "
            f"{list(_HELMETS)} nor one of mne.channels.get_builtin_montages()."
        ) from error
    info = mne.create_info(montage.ch_names, sfreq, "eeg")
    parts.append(mne.io.RawArray(np.zeros((info["nchan"], 1)), info))
    raw = (
        parts[0].add_channels(parts[1:], force_update_info=True)
        if helmets
        else parts[0]
    )
    return raw.set_montage(montage).set_eeg_reference(projection=True).info
