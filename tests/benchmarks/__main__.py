"""Speed and memory, as the Markdown tables of book/performance.md. Name sections to run only those.

Every time includes building the model and checking its inputs.
"""

import gc
import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import replib
from replib.published import partial_repair_example
from tests.benchmarks import peer, shock_race
from tests.inspections.reference import WEAR, simulate


def in_turns(*runs, repeats):
    """The median time and the result of each. They take turns, to share any noise."""
    times, results = np.empty((repeats, len(runs))), [None] * len(runs)
    for turn, k in np.ndindex(times.shape):
        gc.collect()
        start = time.perf_counter()
        results[k] = runs[k]()
        times[turn, k] = time.perf_counter() - start
    return np.median(times, axis=0), results


def timed(run, repeats=5):
    """The median time, and the result."""
    (seconds,), (result,) = in_turns(run, repeats=repeats)
    return seconds, result


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def ms(seconds):
    return f"{1000 * seconds:,.{int(seconds < 0.1)}f} ms"


def case_b(n):
    model = partial_repair_example("b", n)
    return model.transitions, model.operating_cost, model.repair_cost


def solve_repair(arrays, discount):
    return replib.PartialRepair(*arrays).solve(discount).value


def standby_inputs(units, gamma, repairs, m=20):
    phase = np.arange(m)
    return {
        "lifetime": replib.power_law(m, 2)[:m, :m],
        "units": units,
        "repair_probability": 0.7,
        "operating_cost": 1 + 0.5 * phase,
        "replacement_cost": 10 + 0.2 * phase,
        "downtime_cost": 1000,
        "standby_failure": gamma,
        "repair_cost": 2 + 0.9 * (phase[:, None] - phase) if repairs else None,
    }


def solve_standby(arguments):
    return replib.Standby(**arguments).solve(0.95).value


def race(label, ours, theirs, repeats):
    """One row, against the fastest of the peer's forms."""
    (fast, *others), (value, *values) = in_turns(ours, *theirs, repeats=repeats)
    slow = min(others)
    gap = np.abs(value / np.array(values) - 1).max()
    assert gap < 1e-8, gap
    row(*label, ms(fast), ms(slow), f"{slow / fast:.0f}", f"{gap:.0e}")


def partial_repair():
    peer.partial_repair(*case_b(10), 0.9)  # compile it first
    header("N", "Discount", "`replib`", "QuantEcon", "Ratio", "Relative gap")
    for n in (1000, 3000):
        arrays = case_b(n)
        for discount in (0.9, 0.9999):
            theirs = [partial(peer.partial_repair, *arrays, discount)]
            race((n, discount), partial(solve_repair, arrays, discount), theirs, 9)


def standby():
    peer.standby(standby_inputs(5, 0, True), 0.95, 2)
    header("γ", "Repairs", "`replib`", "QuantEcon", "Ratio", "Relative gap")
    # With warm spares, the forms left out are slower or need several gigabytes.
    for gamma, forms, repeats in ((0, (1, 2, 3), 15), (0.001, (2, 3), 3), (0.05, (3,), 1)):
        for repairs in (False, True):
            arguments = standby_inputs(1000, gamma, repairs)
            theirs = [partial(peer.standby, arguments, 0.95, steps) for steps in forms]
            race(
                (gamma, "yes" if repairs else "no"),
                partial(solve_standby, arguments),
                theirs,
                repeats,
            )


def constrained(wear):
    model = replib.ConstrainedReplacement(wear)
    return model.solve((model.least_failure_fraction + 1) / 2)


def uneven_wear(n):
    """A power law whose chance of failure is not monotone."""
    wear = replib.power_law(n, 2)
    wear[:-1, -1] *= np.random.default_rng(0).uniform(0.1, 3, n)
    return wear / wear.sum(axis=1, keepdims=True)


def growth():
    header("Model", "Sizes", "Times", "Exponent")
    squares, lines = (2500, 5000, 10_000), (1000, 10_000, 100_000)
    for name, sizes, inputs, solve in (
        ("`PartialRepair`", squares, case_b, partial(solve_repair, discount=0.9)),
        ("`ConstrainedReplacement`", squares, partial(replib.power_law, exponent=2), constrained),
        ("The same, not monotone", squares, uneven_wear, constrained),
        ("`Standby`, cold", lines, partial(standby_inputs, gamma=0, repairs=True), solve_standby),
    ):
        times = [timed(partial(solve, inputs(size)), 3)[0] for size in sizes]
        exponent = np.polyfit(np.log(sizes), np.log(times), 1)[0]
        row(name, "; ".join(f"{n:,}" for n in sizes), "; ".join(map(ms, times)), f"{exponent:.1f}")
    arrays = case_b(10_000)
    tracemalloc.start()
    solve_repair(arrays, 0.9)
    peak, given = tracemalloc.get_traced_memory()[1], sum(array.nbytes for array in arrays)
    tracemalloc.stop()
    print(
        f"\nPartialRepair at N = 10,000: inputs {given / 1e6:,.0f} MB, extra {peak / 1e6:,.0f} MB"
    )


def shocks():
    header("Model", "λ", "Cells", "Set-up", "`replib`", "Equation (3.6)", "Its steps", "Ratio")
    for name, arguments in shock_race.models():
        solution, rate = shock_race.solve(arguments), arguments[0][0].discount_rate
        (set_up, fast, slow), (*_, steps) = in_turns(
            partial(shock_race.set_up, arguments, solution.cells),
            partial(shock_race.solve, arguments),
            partial(shock_race.successive_approximation, arguments, solution),
            repeats=9 if len(arguments[0]) < 3 else 3,
        )
        times = map(ms, (set_up, fast, slow))
        row(name, rate, solution.cells, *times, f"{steps:,}", f"{slow / fast:.1f}")


def other():
    header("Task", "Time")
    verify = partial(subprocess.check_output, [sys.executable, "-m", "replib", "verify"])
    row("`replib verify`", ms(timed(verify)[0]))
    ones = np.ones(10**6)
    wear = (0.5 * ones, 0.499 * ones, 100 - 1e-4 * ones.cumsum(), 30_000)
    row("`StepWear` at k = 1,000,000", ms(timed(lambda: replib.StepWear(*wear).solve())[0]))
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for rows in (250_000, 1_000_000):
            states = rng.binomial(2, 0.2, (rows // 20, 20)).cumsum(axis=1).clip(max=6).ravel()
            unit, period = np.divmod(np.arange(rows), 20)
            log = pd.DataFrame({"unit": unit, "time": period, "state": states})
            log.assign(state=log.state.where(rng.random(rows) < 0.5)).to_csv(path, index=False)
            seconds, _ = timed(lambda: replib.fit_transitions(replib.read_inspections(path)), 3)
            row(f"Reading and fitting a CSV log of {rows:,} rows", ms(seconds))


def coverage():
    """How often the bootstrap's 95% intervals hold the truth, in logs that miss 30% of visits."""
    header("Units", "Coverage")
    rng, free = np.random.default_rng(0), np.triu_indices(3, m=4)
    for units in (60, 600):
        shares = []
        for _ in range(200):
            fit = replib.fit_transitions(simulate(WEAR, units, 15, 0.3, rng))
            draws = fit.bootstrap(200, rng=rng)
            shares.append(((draws.lower <= WEAR) & (draws.upper >= WEAR))[free].mean())
        row(units, f"{np.mean(shares):.1%} ± {stats.sem(shares):.1%}")


if __name__ == "__main__":
    print(f"Python {platform.python_version()}, {os.cpu_count()} {platform.machine()} cores")
    runs = partial_repair, standby, growth, shocks, other, coverage
    sections = {run.__name__: run for run in runs}
    for name in sys.argv[1:] or sections:
        sections[name]()
