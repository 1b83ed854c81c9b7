"""The models of the chapter on shocks, and the paper's way of solving them."""

from dataclasses import replace

import numpy as np
from scipy import stats

from replib import Environment, ShockModel
from tests.shocks.models import environment, weibull

CALM = Environment(
    weibull(2, 1.5), stats.gamma(2, scale=0.4), stats.beta(4, 6),
    lambda z: 2 + z, 14, 100, 0.05, lambda z, x: np.exp(-(((z + x) / 14) ** 4)),
)  # fmt: skip


def hit(base, shape, gap, size, **changes):
    """`base` with Weibull gaps and gamma shocks of these scales."""
    return replace(
        base, intershock=weibull(shape, gap), damage=stats.gamma(2, scale=size), **changes
    )


def network():
    slow = replace(CALM, discount_rate=0.005)
    levels = [hit(slow, 2, 0.4 + 0.12 * working, 1.1 - 0.09 * working) for working in range(11)]
    return levels, np.diag(np.ones(10), 1) + np.diag(0.15 * np.arange(1, 11), -1)


def aircraft():
    aloft = Environment(
        CALM.intershock, CALM.damage, stats.uniform(0.6, 0.3), 15, np.inf, 1000, 0.002
    )
    ground = hit(
        aloft, 1.5, 50, 0.1, maintenance=stats.beta(3, 7), maintenance_cost=lambda z: 3 + 2 * z,
        replacement_cost=20, failure_cost=100,
    )  # fmt: skip
    stages = [hit(aloft, 1.5, *scales) for scales in ((0.5, 0.4), (0.5, 0.5), (4, 0.2), (1.5, 0.3))]
    rates = np.zeros((5, 5))
    rates[0, 1], rates[1, 3:], rates[3:, 2], rates[2, 0] = 1 / 8, 1, 1 / 4, 2
    return [ground, *stages], rates


def models():
    """The name and the arguments of each, the most heavily discounted first."""
    rough = hit(CALM, 2, 0.6, 0.7, maintenance_cost=lambda z: 4 + z)
    yield "Poisson", ([environment(maintenance=None)], [[0]], 10)
    yield "Crane", ([CALM, rough], [[0, 0.15], [0.3, 0]], 10)
    yield "Crane, always calm", ([CALM], [[0]], 10)
    yield "Crane, always calm", ([replace(CALM, discount_rate=0.005)], [[0]], 10)
    yield "Network", (*network(), 10)
    yield "Aircraft", (*aircraft(), 10)


def solve(arguments):
    return ShockModel(*arguments).solve()


def set_up(arguments, cells):
    """The operator on one grid, which any way of iterating needs first."""
    return next(ShockModel(*arguments)._operators(None, [cells]))


def successive_approximation(arguments, solution):
    """The paper's (3.6) on the solver's last grid, stopped as soon as it is within 1e-4."""
    operator = set_up(arguments, solution.cells)
    value, steps = np.zeros_like(solution._values), 0
    while np.abs(value / solution._values - 1).max() > 1e-4:
        value, steps = operator.apply(value)[0], steps + 1
    return steps
