"""Heads and simulated recordings with a known answer, all offline."""

from .errors import HeadErrors
from .head import TemplateHead, template_head
from .individual import individual_head
from .recording import Simulation, simulate

__all__ = [
    "HeadErrors",
    "Simulation",
    "TemplateHead",
    "individual_head",
    "simulate",
    "template_head",
]
