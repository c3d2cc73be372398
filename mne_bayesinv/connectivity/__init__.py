"""Coherence, causality and cross-frequency coupling between sources.

Measures between seeds come in the containers of mne-connectivity and need the
``connectivity`` extra. Whole-brain maps are source estimates and need no extra.
"""

from .autoregression import MVAR
from .causality import fit_mvar, granger_map
from .coherence_maps import coherence_map
from .coherence_pairs import coherence
from .cross_frequency import cross_frequency_coupling, cross_frequency_coupling_map
from .envelopes import envelope_correlation, envelope_correlation_map
from .modulation import modulation_index, modulation_index_map
from .phase_profiles import (
    AmplitudePhaseDiagram,
    PhaseInformedTFR,
    amplitude_phase_diagram,
    phase_informed_tfr,
)
from .surrogate_tests import Significance, significance

__all__ = [
    "MVAR",
    "AmplitudePhaseDiagram",
    "PhaseInformedTFR",
    "Significance",
    "amplitude_phase_diagram",
    "coherence",
    "coherence_map",
    "cross_frequency_coupling",
    "cross_frequency_coupling_map",
    "envelope_correlation",
    "envelope_correlation_map",
    "fit_mvar",
    "granger_map",
    "modulation_index",
    "modulation_index_map",
    "phase_informed_tfr",
    "significance",
]
