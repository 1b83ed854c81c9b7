"""The paper's results on random models that meet its conditions, as far as they hold."""

import dataclasses
import math
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from replib import ShockModel
from tests.shocks import reference
from tests.shocks.models import INF, linked, random_model, weibull

Z = np.r_[0, np.linspace(1e-9, 10 - 1e-9, 200)]
SHAPES = {"falling": (0.5, 0.9), "constant": (1, 1), "rising": (1.3, 4)}
CASES = [(seed + 3 * k, hazard) for k, hazard in enumerate(SHAPES) for seed in range(3)]
RISING = [seed for seed, hazard in CASES if hazard == "rising"]


@cache
def case(seed, hazard):
    """A model, its solution, the value at Z, and each environment's outlook at some damages."""
    model = random_model(seed, SHAPES[hazard], flat_replacement=seed % 2 == 0)
    assert model.conditions().failed == ()
    best = model.solve(cells=128 if hazard == "rising" else 64)
    values = np.array([best.value(e, Z) for e in range(len(model.environments))])
    outlooks = [
        [
            reference.outlook(model, lambda j, to: np.interp(to, Z, values[j]), e, z)
            for z in Z[5::24]
        ]
        for e in range(len(values))
    ]
    return model, best, values, np.array(outlooks).transpose(0, 2, 1)


@pytest.mark.parametrize("seed", range(3))
def test_proposition_2_2(seed):
    rng = np.random.default_rng(seed)
    law, rate, a = weibull(rng.uniform(1, 3)), rng.uniform(0.2, 2), rng.uniform(0.3, 1.5)
    shock = integrate.quad(lambda t: law.cdf(t) * rate * math.exp(-rate * t), 0, a)[0]
    change = integrate.quad(lambda t: -math.expm1(-rate * t) * law.pdf(t), 0, a)[0]
    stays = math.exp(-rate * a)
    odds = [shock + law.cdf(a) * stays, change + (1 - stays) * law.sf(a), law.sf(a) * stays]
    assert sum(odds) == approx(1)
    # The first event leads to a failure or a replacement, and its price tells them apart.
    for k, chance in enumerate(odds):
        prices = np.eye(3)[k]
        first = {"intershock": law, "failure_cost": prices[0], "replacement_cost": prices[2]}
        model = linked(
            [[0, rate], [0, 0]],
            first | {"damage": stats.uniform(10, 1), "discount_rate": 1e-9},
            {
                "failure_cost": prices[1],
                "survival": lambda z, x: 1.0 * (z == 0),
                "discount_rate": 1e9,
            },
        )
        cost = model.evaluate(lambda e, z: (INF if e else a, True), cells=32)
        renewed = (odds[0] + odds[2]) * cost.value(0, 0)
        assert cost.value(0, 5) - renewed == approx(chance, abs=1e-6)


@pytest.mark.parametrize(("seed", "hazard"), CASES)
def test_corollary_3_5_above_zero_and_at_zero_unless_the_hazard_rises(seed, hazard):
    _, _, values, outlooks = case(seed, hazard)
    assert (np.diff(values[:, 1 if hazard == "rising" else 0 :]) >= -1e-9).all()
    assert (np.diff(outlooks[:, 2:]) >= -1e-9).all()


@pytest.mark.parametrize(("seed", "hazard"), CASES)
def test_theorems_3_7_and_3_11_i(seed, hazard):
    _, best, _, outlooks = case(seed, hazard)
    assert best.has_control_limit.all()
    assert (best.lower_limit <= best.control_limit).all()
    assert (best.control_limit <= best.upper_limit).all()
    for e, (maintain, replace, _, _) in enumerate(outlooks):
        above = Z[5::24] >= best.control_limit[e]
        assert np.array_equal(replace <= maintain, above)
        assert np.array_equal(best.policy(e, Z[5::24])[1], above)


@pytest.mark.parametrize("seed", RISING)
def test_theorem_3_8_and_corollary_3_9_for_a_rising_hazard(seed):
    model, best, _, outlooks = case(seed, "rising")
    roots = 0
    for e, env in enumerate(model.environments):
        rate, law = model.switch_rates[e].sum(), env.intershock
        for z, (maintain, replace, shock, change) in zip(Z[5::24], outlooks[e].T):
            action, wait = min(maintain, replace), best.waiting_time(e, z)
            need = action * (rate + env.discount_rate) - change * rate
            if shock <= action:
                assert wait == INF
            elif need <= 0:
                assert wait == 0
            elif law.sf(wait) > 1e-4:
                hazard, roots = law.pdf(wait) / law.sf(wait), roots + 1
                assert hazard * (shock - action) == approx(need, abs=2e-4 * action * (1 + hazard))
    assert roots >= 3


@pytest.mark.parametrize(("seed", "hazard"), [c for c in CASES if c[1] != "rising"])
def test_without_a_rising_hazard_the_wait_is_zero_or_endless(seed, hazard):
    model, best, _, _ = case(seed, hazard)
    for e in range(len(model.environments)):
        assert set(best.waiting_time(e, Z).tolist()) == {0, INF}


@pytest.mark.parametrize(("seed", "hazard"), [c for c in CASES if c[0] % 2 == 0])
def test_corollary_3_10(seed, hazard):
    _, best, _, _ = case(seed, hazard)
    for e, limit in enumerate(best.control_limit):
        waits = best.waiting_time(e, Z[limit < Z])
        assert len(waits) > 20 and (waits[1:] <= waits[:-1]).all()


@pytest.mark.parametrize(("seed", "hazard"), CASES[::3])
def test_theorem_3_11_ii_for_maintenance_that_is_better_at_every_damage(seed, hazard):
    model, best, values, _ = case(seed, hazard)
    better = [dataclasses.replace(e, maintenance=stats.powerlaw(0.6)) for e in model.environments]
    other = ShockModel(better, model.switch_rates, 10).solve(cells=64)
    assert (other.control_limit > best.control_limit).all()
    assert (other.value(0, Z) <= values[0] * (1 + other.error_estimate)).all()


def ordered_environments(seed):
    """Corollary 3.12's model, in which a new system starts in the best of three environments.

    replib has no such reset, so this is value iteration on whole-number damages up to 12. It
    returns V, the waits before a replacement, and where replacing is the better action.
    """
    rng = np.random.default_rng(seed)
    z, worse = np.arange(12), np.sort(rng.random((4, 3)))[:, :, None]
    waits, odds = reference.race_table(weibull(rng.uniform(1.5, 3)), 0.3, rng.uniform(0.2, 1))
    waits, odds = np.append(waits[:-1:10], INF), np.column_stack([odds[:, :-1:10], odds[:, -1]])
    moves = stats.binom.pmf(range(3), 2, worse[0])
    survives = np.exp(-0.003 * worse[1] * z**2)
    shocks = stats.poisson.pmf(z - z[:, None] - 1, 2 * worse[2, :, :, None]) * survives[:, None]
    left = stats.binom.pmf(z - 1, np.maximum(z[:, None] - 1, 0), rng.uniform(0.2, 0.6))
    maintenance, replacement = 2 + 4 * worse[3] + 1.5 * z, rng.uniform(10, 16)
    value = np.zeros((3, 12))
    for _ in range(200):
        failed = 100 + value[0, 0]
        shock = failed - np.einsum("ezy,ey->ez", shocks, failed - value)
        change = failed - moves @ (survives * (failed - value))
        idle = shock[..., None] * odds[1] + change[..., None] * odds[2]
        maintain = idle + (maintenance + value @ left.T)[..., None] * odds[0]
        replace = idle + (replacement + value[0, 0]) * odds[0]
        before, value = value, np.minimum(maintain, replace).min(axis=2)
        value[:, 0] = idle[:, 0, -1]
    assert value == approx(before, rel=1e-9)
    wait = waits[(replace <= replace.min(axis=2, keepdims=True) + 1e-9).argmax(axis=2)]
    return value, wait[:, 1:], (replace[:, 1:, 0] <= maintain[:, 1:, 0])


@pytest.mark.parametrize("seed", range(8))
def test_corollary_3_12(seed):
    value, wait, replaces = ordered_environments(seed)
    assert (np.diff(value, axis=0) >= 0).all() and (np.diff(value[:, 0]) > 0).all()
    assert (replaces[1:] >= replaces[:-1]).all() and (replaces[2] > replaces[0]).any()
    assert (wait[1:] <= wait[:-1]).all() and (wait[2] < wait[0]).any()
