"""The epochs and averages of other programs, as MNE reads them."""

from pathlib import Path

import mne
import numpy as np

from ..anatomy.alignment import has_position, standard_places
from ..batch.inputs import read_input
from ..utils.extras import require

_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}
_LARGEST_EEG = 0.01  # V; a hundred times the standard deviation of any real one


def _read_eeglab(path: Path) -> object:
    try:
        return mne.read_epochs_eeglab(path)
    except ValueError as error:
        if "trials less than 2" not in str(error):
            raise
    return mne.io.read_raw_eeglab(path)


def _read_fieldtrip(path: Path) -> object:
    content = require("pymatreader", None, "A FieldTrip file").read_mat(path)
    structs = {name: one for name, one in content.items() if isinstance(one, dict)}
    if averages := [name for name, one in structs.items() if "avg" in one]:
        return [_fieldtrip_average(path, name, structs[name]) for name in averages]
    for name, one in structs.items():
        if "trial" in one:
            single = np.ndim(one["trial"][0]) == 1
            read = mne.io.read_raw_fieldtrip if single else mne.read_epochs_fieldtrip
            return read(path, None, name)
    raise ValueError("no variable has the field 'avg' or 'trial' of FieldTrip.")


def _fieldtrip_average(path: Path, name: str, struct: dict) -> mne.Evoked:
    """Read an average with its times and its count of trials, which MNE drops."""
    read = mne.read_evoked_fieldtrip(path, None, name, name)
    nave = int(np.median(struct.get("dof", 1)))
    return mne.EvokedArray(read.data, read.info, struct["time"][0], name, max(nave, 1))


def _read_egi(path: Path) -> object:
    averaged = (path / "categories.xml").is_file()
    return mne.read_evokeds_mff(path) if averaged else mne.io.read_raw_egi(path)


_READERS = {
    ".set": _read_eeglab,
    ".mat": _read_fieldtrip,
    ".mff": _read_egi,
    ".avr": mne.read_evoked_besa,
    ".mul": mne.read_evoked_besa,
}


def read_file(path: Path) -> object:
    """Read data, a forward model or a model of the noise, in any format."""
    path = path.expanduser()
    if path.suffix.lower() not in _READERS or not path.exists():
        return read_input(path)
    try:
        with mne.use_log_level("error"):
            return _READERS[path.suffix.lower()](path)
    except Exception as error:  # the readers of other programs' files raise anything
        raise ValueError(f"{path} cannot be read: {error}") from error


def read_montage(name: str) -> mne.channels.DigMontage:
    """Return a standard montage of MNE, or the positions in a file."""
    path = Path(name).expanduser()
    try:
        if not path.is_file():
            return mne.channels.make_standard_montage(name)
        if path.suffix == ".fif":
            return mne.channels.read_dig_fif(path)
        return mne.channels.read_custom_montage(path)
    except Exception as error:
        raise ValueError(f"--montage {name} cannot be read: {error}") from error


def complete_fieldtrip(inst: mne.Evoked | mne.BaseEpochs, unit: str | None) -> None:
    """Give EEG the channel type and the unit that a FieldTrip file leaves open."""
    if "eeg" not in inst:
        named = np.array(inst.ch_names)[has_position(standard_places(inst.ch_names))]
        inst.set_channel_types(dict.fromkeys(named, "eeg"), on_unit_change="ignore")
    if "eeg" not in inst:
        return
    size = np.median(inst.get_data("eeg").std(axis=-1))
    if unit is None and size > _LARGEST_EEG:
        raise ValueError(
            f"The EEG varies by {size:.3g}, so it is not in volts. Give its unit, as "
            "in --eeg-unit uV."
        )
    inst.apply_function(lambda x: _VOLTS[unit or "V"] * x, picks="eeg")
