"""What part of an estimate is asked for, and whether it fits in memory."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from ..kernels.types import Array
from ..utils.checks import check_flag, check_number
from ..utils.types import Container, Instance, PickOri, Regions
from .recording import parts_of
from .sources import Sources


@dataclass(frozen=True)
class Request:
    """The checked output options of ``apply``."""

    locations: Array
    pick_ori: PickOri
    start: int | None
    stop: int | None

    def samples(self, part: Container) -> range:
        """Return the samples of one container that are asked for."""
        total = part.n_times if isinstance(part, mne.io.BaseRaw) else len(part.times)
        samples = range(total)[self.start : self.stop]
        if not samples:
            raise ValueError(
                f"start={self.start} and stop={self.stop} leave none of the {total} "
                "samples."
            )
        return samples

    def shape(self, n_times: int) -> tuple[int, ...]:
        """Return the shape of one estimate's data."""
        vector = (3,) if self.pick_ori == "vector" else ()
        return (len(self.locations), *vector, n_times)


def memory_limit() -> float:
    """Return the bytes of this machine's memory, or of its container's if fewer."""
    limits = [2.0**40]  # where the system does not say
    with suppress(AttributeError, OSError, ValueError):
        limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def _is_analytic(part: Container) -> bool:
    """Tell whether data are complex; ``apply_hilbert`` leaves them in memory."""
    if isinstance(part, mne.Evoked):
        return np.iscomplexobj(part.data)
    if not (part.preload and len(part)):
        return False
    first = {"stop": 1} if isinstance(part, mne.io.BaseRaw) else {"item": 0}
    return np.iscomplexobj(part.get_data([0], **first, verbose="error"))


def make_request(
    inst: Instance,
    sources: Sources,
    pick_ori: PickOri,
    label: Regions | None,
    start: int | None,
    stop: int | None,
    return_generator: bool,
) -> Request:
    """Check the output options, and refuse an output that memory cannot hold."""
    parts = parts_of(inst)
    sources.check_pick_ori(pick_ori)
    check_flag("return_generator", return_generator)
    for name, value in (("start", start), ("stop", stop)):
        if value is not None:
            check_number(name, value, integer=True)
    locations = np.arange(len(sources)) if label is None else sources.in_label(label)
    if not len(locations):
        raise ValueError("label holds no location of the source space.")
    request = Request(locations, pick_ori, start, stop)
    lengths = [len(request.samples(part)) for part in parts]
    count = len(inst.events) if isinstance(inst, mne.BaseEpochs) else len(parts)
    size = 8.0 * np.prod(request.shape(max(lengths)), dtype=float)
    size *= 1 if return_generator else count
    if (pick_ori or sources.n_orient == 1) and _is_analytic(parts[0]):
        size *= 2
    if size > 0.8 * memory_limit():
        raise MemoryError(
            f"The estimate would take {size / 1e9:.3g} GB, and there are "
            f"{memory_limit() / 1e9:.3g} GB of memory. Ask for less with label or with "
            "start and stop, or for one epoch at a time with return_generator=True."
        )
    return request
