"""Each printed table, and how its result cells follow from its inputs."""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from ..constrained import ConstrainedReplacement
from ..deterioration import power_law
from ..partial_repair import PartialRepair
from .examples import STANDBY_DISCOUNT, partial_repair_example, standby_example

Inputs = list[dict[str, float]]
Results = dict[str, float | None]  # None is a policy with no threshold


class Row(NamedTuple):
    """One row's results with the inputs as printed, and those that a named correction changes."""

    as_printed: Results
    corrected: Results


class Source(NamedTuple):
    """A table: its caption, how many of its first columns are inputs, and its recomputation."""

    caption: str
    inputs: int
    rows: Callable[[Inputs], Iterator[Row]]


def read_csv(name: str) -> list[dict[str, str]]:
    """The rows of one of this package's CSV files."""
    text = files(__package__).joinpath(name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def _constrained(inputs: Inputs) -> Iterator[Row]:
    for row in inputs:
        model = ConstrainedReplacement(power_law(int(row["N"]), row["beta"]))
        best = model.solve(row["epsilon0"])
        results = {"i*": best.threshold, "pre": best.p_pre, "post": best.p_post}
        yield Row(
            {"p0N": model.transitions[0, -1], **results}, {"p0N": model.least_failure_fraction}
        )


def repair_model(case: str, row: dict[str, float], r0: float) -> PartialRepair:
    """The model of one row of a partial-repair table."""
    names = {name: name.replace("lambda", "lambda_") for name in row.keys() - {"N", "alpha"}}
    parameters = {new: row[old] for old, new in names.items()}
    return partial_repair_example(case, int(row["N"]), r0=r0, **parameters)


def _partial_repair(case: str, inputs: Inputs) -> Iterator[Row]:
    for row in inputs:
        alpha, beta, kappa = row["alpha"], row["beta"], row["kappa"]
        margin = row["gamma"] * alpha - kappa
        if case == "a":
            margin = row["delta0"] * row["lambda"] - kappa * beta * 2 ** (beta + 1)
        stated, used = (repair_model(case, row, r0).solve(alpha) for r0 in (10, 2))
        threshold = np.inf if stated.threshold == row["N"] + 1 else stated.threshold
        costs = [{"V": s.value[0], "rate": (1 - alpha) * s.value[0]} for s in (stated, used)]
        yield Row({"margin": margin, "x0": threshold, **costs[0]}, costs[1])


def _control_limits(inputs: Inputs) -> Iterator[Row]:
    limits = {
        f"{costs} {kind}": standby_example(costs, 0.7, gamma).solve(STANDBY_DISCOUNT).control_limit
        for costs in ("C1", "C2", "C3", "C4")
        for kind, gamma in (("cold", 0.0), ("warm", 0.15))
    }
    for row in inputs:
        yield Row({column: limit[int(row["x"])] for column, limit in limits.items()}, {})


def _actions(costs: str, p: float, repairs: bool, inputs: Inputs) -> Iterator[Row]:
    target = standby_example(costs, p, repairs=repairs).solve(STANDBY_DISCOUNT).target
    for row in inputs:
        i = int(row["i"])
        yield Row({f"x={x}": -1 if k == i else k for x, k in enumerate(target[:, i]) if x}, {})


SOURCES = {
    ("constrained", "1"): Source("Table 1", 3, _constrained),
    ("partial-repair", "a"): Source("Case (a)", 10, partial(_partial_repair, "a")),
    ("partial-repair", "b"): Source("Case (b)", 7, partial(_partial_repair, "b")),
    ("standby", "1"): Source("Table 1: control limits", 1, _control_limits),
} | {
    ("standby", f"{number}{part}"): Source(
        f"Table {number}({part}): p = {p}, costs {costs}, "
        + ("repair and replacement" if repairs else "replacement only"),
        1,
        partial(_actions, costs, p, repairs),
    )
    for number, costs, repairs in ((2, "CI", True), (3, "CII", True), (4, "CI", False))
    for part, p in zip("abc", (0.1, 0.3, 0.9))
}
