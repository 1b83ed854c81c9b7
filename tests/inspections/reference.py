"""Simulated logs, and a direct maximisation of their likelihood that shares no code with replib."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy import optimize, special

WEAR = np.array([[0.7, 0.2, 0.07, 0.03], [0, 0.6, 0.3, 0.1], [0, 0, 0.75, 0.25], [0, 0, 0, 1]])


def one_per_row(*histories):
    """A log of units read in periods 0, 1, ...; None is a missed inspection."""
    rows = [(u, t, s) for u, history in enumerate(histories) for t, s in enumerate(history)]
    return pd.DataFrame(rows, columns=["unit", "time", "state"])


def simulate(matrix, units, periods, missing, rng):
    """Units that start new, and are replaced when an inspection finds them in the worst state."""
    state, parts = np.zeros(units, dtype=int), []
    for time in range(periods):
        seen = rng.random(units) >= missing
        replaced = seen & (state == len(matrix) - 1)
        parts.append(np.column_stack([range(units), [time] * units, state, replaced])[seen])
        state = np.where(replaced, 0, state)
        state = (rng.random((units, 1)) > matrix.cumsum(axis=1)[state, :-1]).sum(axis=1)
    return pd.DataFrame(np.concatenate(parts), columns=["unit", "time", "state", "replaced"])


def moves(log):
    """How often each (gap, start, end) occurs."""
    found, last = Counter(), {}
    for unit, time, state, replaced in log.sort_values("time").to_numpy().tolist():
        if unit in last:
            found[time - last[unit][0], last[unit][1], state] += 1
        last[unit] = time, 0 if replaced else state
    return found


def log_likelihood(matrix, found):
    powers = {gap: np.linalg.matrix_power(matrix, gap) for gap in {move[0] for move in found}}
    return sum(count * np.log(powers[gap][i, j]) for (gap, i, j), count in found.items())


def from_steps(steps):
    matrix = np.zeros((len(steps), len(steps)))
    for i in range(len(steps)):
        for step, chance in enumerate(steps):
            matrix[i, min(i + step, len(steps) - 1)] += chance
    return matrix


def maximise(found, size, pooled, rng, starts=2):
    """The best matrix, and its log-likelihood, that BFGS finds from random logits."""

    def matrix(logits):
        if pooled:
            return from_steps(special.softmax(logits))
        square = np.full((size, size), -np.inf)
        square[np.triu_indices(size)] = logits
        return special.softmax(square, axis=1)

    def loss(logits):
        return -log_likelihood(matrix(logits), found)

    count = size if pooled else size * (size + 1) // 2
    runs = [optimize.minimize(loss, rng.normal(size=count)) for _ in range(starts)]
    best = min(runs, key=lambda run: run.fun)
    return matrix(best.x), -best.fun
