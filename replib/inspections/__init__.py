"""From a log of inspections to a transition matrix."""

from .fit import TransitionBootstrap, TransitionFit, fit_transitions
from .log import Inspections, read_inspections

__all__ = [
    "Inspections",
    "TransitionBootstrap",
    "TransitionFit",
    "fit_transitions",
    "read_inspections",
]
