"""What all noise models share: their channels, their description and their file."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from html import escape
from typing import ClassVar

import mne

from ..adapter.channels import check_same_sensors
from ..adapter.recording import Instance, parts_of
from ..kernels.kronecker.model import Dynamics, KroneckerNoise
from ..utils.storage import fields_of, write_file
from ..utils.types import PathLike

FILE_KIND = "noise model"
CLASSES: dict[str, type] = {"kronecker": KroneckerNoise, "dynamics": Dynamics}


@dataclass(eq=False, repr=False, kw_only=True)
class NoiseModel(ABC):
    """A fitted noise model. The fields of a subclass are its file format."""

    info: mne.Info
    rank: int
    converged: bool

    _family: ClassVar[str]

    @property
    def ch_names(self) -> list[str]:
        """The names of the channels in use."""
        return list(self.info["ch_names"])

    @abstractmethod
    def _facts(self) -> dict[str, str]:
        """Return what sets this model apart, by heading."""

    def _summary(self) -> dict[str, str]:
        sensors = f"{len(self.ch_names)} channels, rank {self.rank}"
        unfinished = {} if self.converged else {"Fit": "not converged"}
        return {**self._facts(), "Sensors": sensors, **unfinished}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | {', '.join(self._summary().values())}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{heading}</th><td>{escape(text)}</td></tr>"
            for heading, text in self._summary().items()
        )
        name = type(self).__name__
        return f'<table class="table"><caption>{name}</caption>{rows}</table>'

    def _check_data(self, inst: Instance) -> None:
        for part in parts_of(inst):
            check_same_sensors(self.info, part.info, ("the noise model", "inst"))

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write the model to an HDF5 file, whole or not at all.

        Parameters
        ----------
        fname : path-like
            The file; by convention its name ends in ``-noise.h5``.
        overwrite : bool
            Whether to replace an existing file.
        """
        content = {"family": self._family, **fields_of(self)}
        write_file(fname, FILE_KIND, content, overwrite=overwrite, classes=CLASSES)
