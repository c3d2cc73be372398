"""Coherence, causality and phase-amplitude coupling between sources.

Measures between seeds come in the containers of mne-connectivity and need the
``connectivity`` extra. Whole-brain maps are source estimates and need no extra.
"""

from .coherence_pairs import coherence
from .coherence_seeds import coherence_map
from .envelopes import envelope_correlation, envelope_correlation_map
from .fitting import fit_mvar, granger_map
from .model import MVAR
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
    "envelope_correlation",
    "envelope_correlation_map",
    "fit_mvar",
    "granger_map",
    "modulation_index",
    "modulation_index_map",
    "phase_informed_tfr",
    "significance",
]
