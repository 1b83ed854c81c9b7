"""The power law, tail probabilities and the checks on a transition matrix."""

from fractions import Fraction as F

import numpy as np
import pytest

from replib import ConstrainedReplacement, ModelError, power_law, tail_probabilities


@pytest.mark.parametrize("exponent", [1, 2, 7])
@pytest.mark.parametrize("n", [0, 1, 2, 30])
def test_power_law_in_exact_fractions(n, exponent):
    tails = np.array(
        [[min(F(i + 1, j + 1), 1) ** exponent for j in range(n + 1)] + [0] for i in range(n + 1)]
    )
    matrix = power_law(n, exponent)
    np.testing.assert_allclose(matrix, (tails[:, :-1] - tails[:, 1:]).astype(float), rtol=1e-14)
    np.testing.assert_allclose(tail_probabilities(matrix), tails[:, :-1].astype(float), rtol=1e-14)


@pytest.mark.parametrize("exponent", [1e-12, 0.3, 1, 50])
def test_power_law_meets_the_conditions(exponent):
    matrix = power_law(300, exponent)
    np.testing.assert_allclose(matrix.sum(axis=1), 1, rtol=1e-14)
    assert ConstrainedReplacement(transitions=matrix).conditions().failed == ()


def test_a_tiny_exponent_loses_no_digits():
    assert power_law(2, 1e-20)[0, 0] == pytest.approx(1e-20 * np.log(2), rel=1e-14, abs=0)


def test_uniform_jumps_meet_the_conditions():
    matrix = np.triu(np.ones((9, 9))) / np.arange(9, 0, -1)[:, None]
    assert ConstrainedReplacement(transitions=matrix).conditions().failed == ()


@pytest.mark.parametrize(
    ("n", "exponent", "message"),
    [
        (-1, 1, "n is -1"),
        (2.5, 1, "n is 2.5"),
        (10**9, 1, "20,000"),
        (2, 0, "exponent is 0"),
        (2, np.nan, "exponent is nan"),
        (2, np.inf, "exponent is inf"),
    ],
)
def test_bad_power_laws(n, exponent, message):
    with pytest.raises(ModelError, match=message):
        power_law(n, exponent)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_rounded_rows_are_rescaled(dtype):
    matrix = np.array([[0.7, 0.2, 0.1], [0, 1, 1 - 0.9 - 0.1], [0, 0, 1]], dtype)
    tails = tail_probabilities(matrix)
    np.testing.assert_allclose(tails[:, 0], 1, rtol=1e-15)
    assert tails.min() == 0


@pytest.mark.parametrize("row", [1, 63, 64, 140])
@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"first": 0.5, "own": 0.5}, r"transitions\[{row}, 0\] is 0.5: a unit cannot improve"),
        ({"first": np.nan}, r"transitions\[{row}, 0\] is nan"),
        ({"last": np.nan}, r"transitions\[{row}, 149\] is nan"),
        ({"last": np.inf}, r"transitions\[{row}, 149\] is inf"),
        ({"last": -0.5}, r"transitions\[{row}, 149\] is -0.5"),
        ({"last": 0.8}, "row {row} sums to 1.8"),
        ({"own": 0}, "row {row} sums to 0"),
    ],
)
def test_errors_name_the_place_in_any_row(row, entries, message):
    matrix = np.eye(150)
    for place, value in entries.items():
        matrix[row, {"first": 0, "own": row, "last": -1}[place]] = value
    with pytest.raises(ModelError, match=message.format(row=row)):
        tail_probabilities(matrix)


@pytest.mark.parametrize("matrix", [[], 1, [1], [[0.5, 0.5]], [[0.5, 0.5], [1]], [[1j]], None])
def test_what_is_no_square_matrix(matrix):
    with pytest.raises(ModelError, match="transitions must be"):
        tail_probabilities(matrix)
