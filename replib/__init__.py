"""Optimal replacement and repair of deteriorating systems: the library behind the book."""

from ._checks import ConvergenceError, InfeasibleError, ModelError
from ._conditions import Condition, Conditions
from ._display import Table
from ._simulation import Estimate
from .constrained import (
    ConstrainedEstimate,
    ConstrainedPerformance,
    ConstrainedReplacement,
    ConstrainedSolution,
)
from .deterioration import power_law, tail_probabilities
from .partial_repair import AverageRepairSolution, PartialRepair, RepairSolution
from .standby import Standby, StandbySolution
from .step_wear import StepWear, StepWearSolution

__version__ = "0.1.0"

__all__ = [
    "AverageRepairSolution",
    "Condition",
    "Conditions",
    "ConstrainedEstimate",
    "ConstrainedPerformance",
    "ConstrainedReplacement",
    "ConstrainedSolution",
    "ConvergenceError",
    "Estimate",
    "InfeasibleError",
    "ModelError",
    "PartialRepair",
    "RepairSolution",
    "Standby",
    "StandbySolution",
    "StepWear",
    "StepWearSolution",
    "Table",
    "power_law",
    "tail_probabilities",
]
