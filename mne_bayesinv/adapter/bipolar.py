"""Bipolar EEG channels as differences between the rows of a forward model."""

from collections.abc import Sequence

import mne
import numpy as np
from mne.io.constants import FIFF

from ..kernels.types import Array


def _electrodes(name: str) -> tuple[str, str]:
    """Split "Fp1-F7" into its anode and cathode; the latter is "" for other names."""
    parts = [part.strip() for part in name.removeprefix("EEG ").split("-")]
    parts = parts[:-1] if parts[-1].isdigit() else parts  # "E-1", or a second "T8-P8"
    return (parts[0], parts[1]) if len(parts) == 2 and all(parts) else (name, "")


def _key(electrode: str) -> str:
    return electrode.removeprefix("EEG ").casefold()


def _eeg(info: mne.Info) -> dict[str, dict]:
    return {ch["ch_name"]: ch for ch in info["chs"] if ch["kind"] == FIFF.FIFFV_EEG_CH}


def _potentials(forward: mne.Forward) -> dict[str, str]:
    """Map electrodes to rows. MNE models a bipolar channel as its anode alone."""
    rows = _eeg(forward["info"])
    found = {_key(_electrodes(name)[0]): name for name in rows}
    return found | {_key(name): name for name in rows}


def _is_differential(forward: mne.Forward) -> bool:
    """Tell whether each EEG row was computed against a reference of its own."""
    places = np.array([ch["loc"][3:6] for ch in _eeg(forward["info"]).values()])
    return bool(len(places) and np.ptp(np.nan_to_num(places), axis=0).max() > 1e-3)


def bipolar_channels(info: mne.Info, forward: mne.Forward | None) -> list[str]:
    """Return the EEG channels that MNE marks as bipolar, or whose names show it."""
    channels = _eeg(info)
    pairs = {name: tuple(map(_key, _electrodes(name))) for name in channels}
    cathodes = {cathode for _, cathode in pairs.values() if cathode}
    # One cathode for all, as in "Fp1-REF", is a common reference.
    by_name = len(cathodes) > 1 or (
        cathodes and forward is not None and cathodes <= set(_potentials(forward))
    )
    return [
        name
        for name, ch in channels.items()
        if ch["coil_type"] == FIFF.FIFFV_COIL_EEG_BIPOLAR
        or (by_name and pairs[name][1])
    ]


def derivations(
    names: Sequence[str], forward: mne.Forward
) -> dict[str, dict[str, float]]:
    """Return the weights on rows of those bipolar channels that can be derived.

    A cathode that the forward model lacks keeps its own name.
    """
    if not names:
        return {}
    rows, potentials = set(forward["sol"]["row_names"]), _potentials(forward)
    differential, found = _is_differential(forward), {}
    for name in names:
        anode, cathode = map(_key, _electrodes(name))
        if differential and name in rows:
            found[name] = {name: 1.0}
        elif cathode and anode in potentials and anode != cathode:
            found[name] = {potentials[anode]: 1.0, potentials.get(cathode, cathode): -1}
    return found


def derivation_matrix(info: mne.Info, forward: mne.Forward) -> tuple[Array, Array]:
    """Return the map from the forward model's rows to some channels, and its gaps.

    Returns
    -------
    matrix : array, shape (n_channels, n_rows)
        A selection of rows, but for bipolar channels.
    unknown : array, shape (n_channels, n)
        The patterns of cathodes that the forward model lacks. Data along them say
        nothing that it could explain.
    """
    rows = {name: row for row, name in enumerate(forward["sol"]["row_names"])}
    n_rows, bipolar = len(rows), FIFF.FIFFV_COIL_EEG_BIPOLAR
    marked = [name for name, ch in _eeg(info).items() if ch["coil_type"] == bipolar]
    derived = derivations(marked, forward)
    matrix = np.zeros((info["nchan"], n_rows + len(derived)))
    for channel, name in enumerate(info["ch_names"]):
        for row, weight in derived.get(name, {name: 1.0}).items():
            matrix[channel, rows.setdefault(row, len(rows))] = weight
    return matrix[:, :n_rows], matrix[:, n_rows : len(rows)]
