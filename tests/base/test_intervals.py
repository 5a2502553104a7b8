"""Intervals hold what mpmath's do, at 40 digits, and are hardly wider."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from mpmath import iv

from smc_blocks._base import INTERVAL_RULES, Interval


@pytest.fixture(autouse=True)
def digits(monkeypatch):
    monkeypatch.setattr(iv, "dps", 40)


def ends(formula):
    """A monotone function's range, which the formula would overstate on a whole interval."""

    def exact(x):
        first, last = formula(x.a), formula(x.b)
        return iv.mpf([min(first.a, last.a), max(first.b, last.b)])

    return exact


def sinh(x):
    return (iv.exp(x) - iv.exp(-x)) / 2


def cosh(x):
    return (iv.exp(x) + iv.exp(-x)) / 2


ANY, POSITIVE, UNIT, MODEST = (-1, 4), (0, 4), (-1, 0), (-1, 2)
"""The least sign, and the greatest power of ten."""
REFERENCES = {
    "add": (operator.add, ANY, ANY),
    "subtract": (operator.sub, ANY, ANY),
    "multiply": (operator.mul, ANY, ANY),
    "divide": (operator.truediv, ANY, POSITIVE),
    "negative": (operator.neg, ANY),
    "absolute": (abs, ANY),
    "square": (lambda x: x**2, ANY),
    "sqrt": (iv.sqrt, POSITIVE),
    "power": (lambda x, y: iv.exp(y * iv.log(x)), POSITIVE, (-1, 1)),
    "exp": (iv.exp, MODEST),
    "expm1": (lambda x: iv.exp(x) - 1, MODEST),
    "log": (iv.log, POSITIVE),
    "log1p": (lambda x: iv.log(1 + x), UNIT),
    "sin": (iv.sin, ANY),
    "cos": (iv.cos, ANY),
    "tan": (ends(iv.tan), UNIT),
    "arcsin": (ends(lambda x: iv.atan2(x, iv.sqrt(1 - x**2))), UNIT),
    "arccos": (ends(lambda x: iv.atan2(iv.sqrt(1 - x**2), x)), UNIT),
    "arctan": (ends(lambda x: iv.atan2(x, 1)), ANY),
    "arctan2": (lambda y, x: ends(lambda t: iv.atan2(t, 1))(y / x), ANY, POSITIVE),
    "sinh": (ends(sinh), MODEST),
    "cosh": (lambda x: ends(cosh)(abs(x)), MODEST),
    "tanh": (ends(lambda x: sinh(x) / cosh(x)), (-1, 1)),
    "arcsinh": (ends(lambda x: iv.log(x + iv.sqrt(1 + x**2))), ANY),
    "minimum": (lambda x, y: iv.mpf([min(x.a, y.a), min(x.b, y.b)]), ANY, ANY),
    "maximum": (lambda x, y: iv.mpf([max(x.a, y.a), max(x.b, y.b)]), ANY, ANY),
}


def drawn(rng, sign, power, count=120):
    """Wide intervals, narrow ones and single numbers."""
    values = 10 ** rng.uniform(-6, power, (2, count)) * rng.choice([1, sign or 1], (2, count))
    values[1, ::3] = values[0, ::3] * rng.uniform(0.5, 1, count // 3)
    values[1, 1::3] = values[0, 1::3]
    return Interval(*np.sort(values, axis=0))


def test_each_rule_has_a_reference():
    assert set(INTERVAL_RULES) - set(REFERENCES) == {"sign", "matmul"}


@pytest.mark.parametrize("name", REFERENCES)
def test_against_mpmath(name):
    rng = np.random.default_rng(1)
    reference, *kinds = REFERENCES[name]
    operands = [drawn(rng, *kind) for kind in kinds]
    ours = getattr(np, name)(*operands)
    for k in range(len(ours)):
        exact = reference(*(iv.mpf([one.low[k], one.high[k]]) for one in operands))
        assert exact in iv.mpf([ours.low[k], ours.high[k]])
        assert [ours.low[k], ours.high[k]] == pytest.approx(
            [float(exact.a), float(exact.b)], rel=1e-13, abs=0
        )


def test_sums_and_matrix_products_hold_the_exact_result():
    rng = np.random.default_rng(2)
    a, b = drawn(rng, *ANY, 60).reshape(3, 20), drawn(rng, *ANY, 60).reshape(20, 3)
    exact = np.frompyfunc(Fraction, 1, 1)
    for left, right in [(a, b), (Interval(a.low), Interval(b.low))]:
        for _ in range(10):
            x, y = (np.where(rng.random(v.shape) < 0.5, v.low, v.high) for v in (left, right))
            for ours, truth in [
                (left @ right, exact(x) @ exact(y)),
                (left.sum(1), exact(x).sum(1)),
            ]:
                assert (exact(ours.low) <= truth).all() and (truth <= exact(ours.high)).all()
    assert (a.low @ Interval(b.low)).radius.max() < 1e-13 * np.abs(a.low @ b.low).max()


@pytest.mark.parametrize(
    "outside",
    [
        lambda: 1 / Interval(0, 1),
        lambda: np.sqrt(Interval(-1e-300, 1)),
        lambda: np.log(Interval(0, 1)),
        lambda: np.tan(Interval(1, 2)),
        lambda: np.arcsin(Interval(0, 1.1)),
        lambda: Interval(-1, 1) ** 1.5,
        lambda: Interval(-1, 1) ** -2,
        lambda: np.arctan2(Interval(-1, 1), Interval(-2, -1)),
    ],
)
def test_leaving_the_domain_gives_nan_which_spreads(outside):
    result = outside()
    assert result.undefined
    for name, (_, *kinds) in REFERENCES.items():
        assert getattr(np, name)(result, *[Interval(2, 3)] * (len(kinds) - 1)).undefined


def test_zero_stays_zero_and_underflow_is_allowed_for():
    assert np.sqrt(19.62 * Interval(0, 1) + 0).low == 0
    small = Interval([1e-200, -1e-200]) * 1e-200
    assert small.low[0] == 0 < small.high[0] and small.low[1] < 0 == small.high[1]
    assert np.exp(Interval(-1000)).high > 0


def test_sign_at_zero_is_a_set():
    signs = np.sign(Interval([-2, -1, 0, 0, 1], [-1, 0, 0, 1, 2]))
    assert signs.low.tolist() == [-1, -1, -1, -1, 1]
    assert signs.high.tolist() == [-1, 1, 1, 1, 1]
