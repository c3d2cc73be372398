"""The fitted inverse that every method returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import mne
import numpy as np
from mne.utils import verbose

from ..adapter.agreement import check_applicable
from ..adapter.output import make_request
from ..adapter.recording import Instance, read_trials
from ..anatomy import atlas
from ..anatomy.subject import find_anatomy
from ..kernels.types import Array
from ..utils.checks import check_number, check_type, warn
from ..utils.extras import advice, require
from ..utils.progress import progress, with_clock
from ..utils.storage.source_spaces import with_interpolators
from ..utils.types import Estimate, PathLike, PickOri, Regions, Spread, Verbose
from . import applying, description, files, paragraph, table
from .details import Details, Shortcuts, as_dict
from .evoked_power import evoked_power
from .findings import Averages, find
from .focal import net_moments, sources_of
from .model import Model
from .regions import CredibleRegion
from .spreading import placing, scatter_of

if TYPE_CHECKING:
    import pandas

_Details = TypeVar("_Details", bound=Details, covariant=True)


@dataclass(eq=False, repr=False, kw_only=True)
class BayesianInverse(Shortcuts, Generic[_Details]):
    """A fitted inverse solution, which can be applied to any matching data.

    It comes from a ``make_*`` function or from :func:`read_inverse`.

    Attributes
    ----------
    method : str
        The method, such as ``"champagne"``.
    units : str
        The units of the estimates; ``"A m"`` unless the method says otherwise.
    info : instance of mne.Info
        The channels in use.
    nave : float
        The number of trials in the fitted average; 1 for Epochs and Raw.
    tmin, tmax : float
        The window of the fit, in seconds.
    source_variance : array, shape (n_locations,)
        The variance at each location, summed over orientations, in squared ``units``.
    noise_cov : instance of mne.Covariance
        The single-trial noise covariance, with all that was learned about it.
    log_evidence : float | None
        The log marginal likelihood, in nats; None for a method that has none.
    cost : array, shape (n_steps,)
        The cost after each step: an iteration or, where sources are chosen one by one,
        a change in their number. It is empty for a method that minimises no cost.
    converged : bool
        Whether the fit ended before ``max_iter``.
    details : instance of Details
        What else the method learned, such as a :class:`ChampagneDetails`. Each field
        that is set is also an attribute of the fit, as in ``inverse.noise_scale``.
    warnings : list of str
        The warnings that the fit gave.
    """

    method: str
    units: str
    info: mne.Info
    nave: float
    tmin: float
    tmax: float
    source_variance: Array
    noise_cov: mne.Covariance
    log_evidence: float | None
    cost: Array
    converged: bool
    details: _Details
    warnings: list[str]
    _model: Model

    def __getattr__(self, name: str) -> Any:
        state = vars(self)
        if "details" in state and name in self.learned:  # absent while unpickling
            return self.learned[name]
        raise AttributeError(f"A {state.get('method')} fit has no {name!r}.")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.learned]

    def __repr__(self) -> str:
        return description.as_text(self)

    def _repr_html_(self) -> str:
        return description.as_html(self)

    @cached_property
    def learned(self) -> dict[str, Any]:
        """The fields of ``details`` that are set, by name."""
        return as_dict(self.details)

    @property
    def ch_names(self) -> list[str]:
        """The names of the channels in use."""
        return list(self.info["ch_names"])

    @property
    def src(self) -> mne.SourceSpaces:
        """The source space, in the head frame."""
        return with_interpolators(self._model.sources.src)

    @verbose
    @with_clock
    def apply(
        self,
        inst: Instance,
        *,
        pick_ori: PickOri = None,
        spread: Spread = False,
        label: Regions | None = None,
        start: int | None = None,
        stop: int | None = None,
        return_generator: bool = False,
        verbose: Verbose = None,
    ) -> Any:
        """Estimate the sources of some data.

        The same filter serves any ``nave``, so the estimate of an average is the
        average of its trials' signed or vector estimates.

        Parameters
        ----------
        inst : Evoked | list of Evoked | Epochs | Raw
            Data with the channels, projectors and compensation grade of the fit. They
            may be analytic, from ``apply_hilbert``: signed and vector estimates are
            then complex, and the magnitude is their envelope.
        pick_ori : None | "normal" | "vector"
            None gives the magnitude, or the signed amplitude if orientations are
            fixed; ``"normal"`` the component along the cortical normal; ``"vector"``
            all three, in the head frame.
        spread : bool | "group" | float
            True spreads each source over the places where it may be, in proportion to
            their probability, and keeps its total. For maps that are compared across
            subjects, ``"group"`` adds an anatomical scatter of 7 mm along each axis,
            and a number adds that standard deviation, in metres. A distributed
            estimate stays as it is. See :doc:`/groups`.
        label : Label | BiHemiLabel | str | list | None
            Return only these labels, or volumes of the source space by name.
        start, stop : int | None
            Return only these samples, as in a slice.
        return_generator : bool
            For Epochs or a list, yield the estimates one at a time.
        verbose : bool | str | int | None
            MNE's log level for this call.

        Returns
        -------
        stc : source estimate | list | generator
            One estimate for an Evoked or Raw; otherwise one for each average or
            epoch. It is in ``units``, and zero wherever the fit has no source.
        """
        self._check_data(inst)
        sources = self._model.sources
        request = make_request(
            inst, sources, pick_ori, label, start, stop, return_generator
        )
        model, scatter = self._model, scatter_of(spread)
        applying.tell_of_silence(model, inst, request, scatter)
        estimates = applying.estimates(model, self.ch_names, inst, request, scatter)
        if isinstance(inst, mne.Evoked | mne.io.BaseRaw):
            return next(estimates)
        if return_generator:
            return estimates
        total = len(inst.events if isinstance(inst, mne.BaseEpochs) else inst)
        return list(progress(estimates, description="Estimates", total=total))

    @with_clock
    def evoked_power(
        self, inst: mne.Evoked | mne.BaseEpochs, *, spread: Spread = False
    ) -> Estimate:
        """Estimate the power of the evoked response, without that of the noise.

        The magnitude that :meth:`apply` returns is larger for an average of fewer
        trials. The expectation of this measure does not depend on their number, so it
        can be negative where there is no response.

        Parameters
        ----------
        inst : instance of mne.Evoked | instance of mne.Epochs
            One condition. Epochs give the mean product of different trials, which needs
            no model of the noise. For an Evoked the noise is taken to be the fit's
            ``noise_cov`` divided by ``inst.nave``.
        spread : bool | "group" | float
            As in :meth:`apply`; each source keeps its total power.

        Returns
        -------
        power : source estimate
            Summed over orientations, in squared ``units``.
        """
        check_type("inst", inst, (mne.Evoked, mne.BaseEpochs), "an Evoked or Epochs")
        self._check_data(inst)
        model, place = self._model, placing(self._model, scatter_of(spread))
        power = place(evoked_power(model, self.noise_cov, inst))
        return model.sources.estimate(power, inst.times[0], 1 / inst.info["sfreq"])

    def _check_data(self, inst: Instance) -> None:
        check_applicable(self.info, inst, self.warnings, warn)

    def _lacks(self, what: str, why: str) -> NotImplementedError:
        return NotImplementedError(f"This {self.method} fit has no {what}: {why}.")

    @with_clock
    def residual(self, inst: Instance) -> Instance:
        """Subtract the field of the estimated sources from some data.

        Parameters
        ----------
        inst : Evoked | list of Evoked | Epochs | Raw
            The data.

        Returns
        -------
        residual : same type as inst
            A loaded copy on the channels of the fit. Data and field both have the
            projectors applied, and EEG has the average reference.
        """
        self._check_data(inst)
        if isinstance(inst, list | tuple):
            return [self.residual(evoked) for evoked in inst]
        if self._model.gain is None:
            raise self._lacks("residual", "its output is no model of the data")
        return applying.residual(self._model, self.info, inst)

    def posterior_std(self, *, pick_ori: PickOri = None) -> Estimate:
        """Return the posterior standard deviation of the fitted data's sources.

        It takes the learned variances as known, so it is zero where a sparse fit has
        no source. For the sources of Champagne and Dugh it includes what the errors of
        the head model do to an amplitude, taken at that source's peak.

        Parameters
        ----------
        pick_ori : None | "normal" | "vector"
            As in :meth:`apply`. None gives the root of the variance summed over
            orientations.

        Returns
        -------
        std : source estimate
            In ``units``. It has one sample, which holds for all times, unless the
            method's posterior varies over the fit window.
        """
        model = self._model
        sources, active = model.sources, model.active
        sources.check_pick_ori(pick_ori)
        if model.covariance is None:
            raise self._lacks("posterior_std", "the method has no posterior")
        if pick_ori == "vector":
            frames = sources.frames[active]
            variance = np.einsum("nok,nop,npk->nk", frames, model.covariance, frames)
        elif pick_ori == "normal":
            variance = model.covariance[:, -1, -1]
        else:
            variance = sources.total_variance(model.covariance, active)
        variance = variance[..., None]
        if (course := model.covariance_course) is not None:
            variance = variance * (course[:, None] if pick_ori == "vector" else course)
        data = np.zeros((len(sources), *variance.shape[1:]))
        data[active] = np.sqrt(np.maximum(variance, 0))
        return sources.estimate(data, self.tmin, 1 / self.info["sfreq"])

    def to_dipoles(self, evoked: mne.Evoked) -> list[mne.Dipole]:
        """Return each source of a sparse fit as a dipole.

        Parameters
        ----------
        evoked : instance of mne.Evoked
            The data.

        Returns
        -------
        dipoles : list of mne.Dipole
            In the order of :meth:`credible_regions`, whatever the data. A patch gives
            its net moment, and a distributed part none.
            Each has one position (m, head frame), its dominant orientation, and the
            signed amplitude along that (A m). ``gof`` is the percentage of whitened
            power that all sources together explain at each time.
        """
        check_type("evoked", evoked, mne.Evoked, "an Evoked")
        self._check_data(evoked)
        model, times, sfreq = self._model, evoked.times, evoked.info["sfreq"]
        sources = sources_of(model, self.source_variance)
        if sources is None:
            raise self._lacks(
                "dipoles", "its estimate is distributed, not a few points"
            )
        data = next(read_trials(evoked, self.ch_names))
        power, left = (
            np.sum((model.whitener @ part) ** 2, axis=0)
            for part in (
                data,
                applying.unexplained(model, self.info, data, times, sfreq),
            )
        )
        gof = 100 * (1 - np.divide(left, power, np.ones_like(left), where=power > 0))
        dipoles = []
        moments = net_moments(model, sources, data, times, sfreq)
        for source, moment in zip(sources, moments, strict=True):
            location = source.location
            axis = np.linalg.eigh(moment @ moment.T)[1][:, -1]
            axis = axis if axis @ model.sources.frames[location, -1] >= 0 else -axis
            pos, ori = (
                np.tile(vector, (len(times), 1))
                for vector in (model.sources.positions[location], axis)
            )
            dipoles.append(mne.Dipole(times, pos, axis @ moment, ori, gof))
        return dipoles

    def credible_regions(self, level: float = 0.9) -> list[CredibleRegion]:
        """Return where each source of a Champagne or Dugh fit may be.

        Parameters
        ----------
        level : float
            The probability that a region holds its source, between 0 and 1.

        Returns
        -------
        regions : list of CredibleRegion
            One for each source, the strongest in the fitted data first. They
            say nothing of sources that the fit has missed.
        """
        check_number("level", level, 0, 1, exclusive=True)
        model = self._model
        sources = sources_of(model, self.source_variance)
        if sources is None or (model.focal_sources, model.location_posteriors) == (
            None,
            None,
        ):
            raise self._lacks(
                "credible regions",
                "they need point sources from Champagne or Dugh, with a sparsity "
                "above 0",
            )
        return [
            CredibleRegion(source, number, model.sources, float(level))
            for number, source in enumerate(sources, 1)
        ]

    def to_data_frame(
        self,
        evoked: Averages,
        *,
        level: float = 0.9,
        subjects_dir: PathLike | None = None,
    ) -> "pandas.DataFrame":
        """Return a table of the sources, the strongest first. It needs pandas.

        Parameters
        ----------
        evoked : instance of mne.Evoked | list of mne.Evoked
            The data. With several averages, each source has a row for each.
        level : float
            The probability of the credible regions.
        subjects_dir : path-like | None
            FreeSurfer's folder of subjects, for MNI coordinates and labels; by default
            MNE's ``SUBJECTS_DIR``. A template needs none.

        Returns
        -------
        table : instance of pandas.DataFrame
            Row ``source`` 1 is the first of :meth:`to_dipoles` and of
            :meth:`credible_regions`. A distributed estimate gives up to six peaks. The
            columns are listed in :ref:`source-table`; what is not known is NaN or
            empty.
        """
        frames = require("pandas", None, "A data frame")
        anatomy = find_anatomy(self.src, self._model.sources.mri_head_t, subjects_dir)
        rows = table.source_table(find(self, evoked, level), anatomy)
        nameless = rows and not any(row["label"] for row in rows)
        if nameless and anatomy.mri_to_mni is not None and not atlas.is_installed():
            warn(advice("abagen", "viz", "Naming regions without a parcellation"))
        return frames.DataFrame(rows, columns=table.COLUMNS)

    def describe(self) -> str:
        """Return a methods paragraph for a paper.

        Returns
        -------
        text : str
            The method, data, source space, arguments and versions of the fit. Its
            references follow, after empty lines.
        """
        return paragraph.describe(self)

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write the fit to an HDF5 file, whole or not at all.

        Parameters
        ----------
        fname : path-like
            The file; by convention its name ends in ``-bayesinv.h5``.
        overwrite : bool
            Whether to replace an existing file.
        """
        files.write(self, fname, overwrite)


def read_inverse(fname: PathLike) -> BayesianInverse:
    """Read a fit that :meth:`BayesianInverse.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    inverse : instance of BayesianInverse
        The fit.
    """
    return files.read(fname, BayesianInverse)
