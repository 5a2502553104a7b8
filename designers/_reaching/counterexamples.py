"""Seek a case that a gain fails on. A slow run is no failure: each test shows an endless one."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from smc_blocks import Ball, Case, Certificate, ChatteringError
from smc_blocks._base import Array, Mask
from smc_blocks._certificates import rounding_unit
from smc_blocks._laws import Law, Relay
from smc_blocks._results import Subject, claims_of
from smc_blocks._runs import Batch, Trace, draw, runner_for

_DRAWS = 3000
_LEAST_STABLE = 10
_OTHERS = 60
_HORIZONS = 2e2, 2e5, 2e8
"""The lengths of a relay's runs, in times for a channel to cross the start at full speed."""
_FEW_SWITCHES = 200
_RECURS = 1e-9
"""Two states are on one ray if their ratio is the same in every channel, to this share."""
_NEGLIGIBLE = 1e-12
"""A share that may be the rounding of an eigenvalue, an eigenvector or a run."""


def counterexample(claim: Certificate) -> Case | None:
    """A constant plant, a start and a constant disturbance, all within the claim's sets."""
    law, claims = claim.law, claims_of(claim)
    draws = draw(claims, _DRAWS, np.random.default_rng(0))
    batch = draws.batch(claims, 1.0)
    overpowered = np.flatnonzero(_overpowered(law, batch.B, batch.disturbance.first))
    if len(overpowered):
        return draws.case(claims, overpowered[0])
    least_stable = np.argsort(-np.linalg.eigvals(batch.B @ law.K).real.max(axis=1))[:_LEAST_STABLE]
    if not isinstance(law, Relay):
        for case in (draws.case(claims, i) for i in least_stable):
            if _excites_a_lasting_mode(claim.B.at(case.alpha), law.K, case.x0):
                return replace(case, disturbance=np.zeros(law.n))
        return None
    try:
        for i in dict.fromkeys([*least_stable, *range(_OTHERS)]):
            if _relay_never_arrives(law, batch, i):
                return draws.case(claims, i)
    except ChatteringError:
        pass  # The loop is at the edge of stability, and the other runs would be as long.
    return None


def _overpowered(law: Law, B: Array, d: Array) -> Mask:
    """Which runs have a y along which d outdoes any input of the law, so that y'sigma grows."""
    size = np.abs(B) @ np.abs(law.K)
    rows = size.sum(axis=2, keepdims=True)
    rows = np.where(rows > 0, rows, 1.0)
    A, size, d = B @ law.K / rows, size / rows, d / rows[:, :, 0]
    inverse = np.linalg.pinv(A)
    s = np.einsum("rij,rj->ri", inverse, d)
    beyond_range = d - np.einsum("rij,rj->ri", A, s)
    beyond_reach = np.einsum("ri,rij->rj", Ball(1, law.dual_norm).farthest(s), inverse)
    y = np.stack([beyond_range, beyond_reach])
    reach = np.linalg.norm(np.einsum("cri,rij->crj", y, A), law.dual_norm, axis=2)
    error = rounding_unit(sum(law.K.shape)) * (np.abs(y) * (size.sum(axis=2) + np.abs(d))).sum(2)
    return ((y * d).sum(axis=2) > reach + error).any(axis=0)


def _excites_a_lasting_mode(B: Array, K: Array, x0: Array) -> bool:
    """With no disturbance, a unit vector follows the path of sigma' = B K sigma."""
    values, left = np.linalg.eig((B @ K).T)
    lasting = values.real >= min(values.real.max(), 0)
    if values.real.max() < -_NEGLIGIBLE * np.abs(values).max():
        return False
    excited = np.abs(x0 @ left[:, lasting]).max() > _NEGLIGIBLE * np.linalg.norm(x0)
    return bool(excited) and not _hurwitz(_whole(B) @ _whole(K))


def _whole(M: Array) -> Array:
    """A positive multiple of M in Python's integers."""
    ratios = [value.as_integer_ratio() for value in M.ravel().tolist()]
    common = max(below for _, below in ratios)  # Each is a power of two.
    return np.array([above * (common // below) for above, below in ratios], object).reshape(M.shape)


def _hurwitz(A: Array) -> bool:
    """Routh's test, with no rounding, on the polynomial from the Faddeev-LeVerrier recursion."""
    identity = np.eye(len(A), dtype=object)
    M, polynomial = identity, [1]
    for k in range(1, len(A) + 1):
        M = A @ M
        polynomial.append(-M.trace() // k)
        M = M + polynomial[-1] * identity
    if min(polynomial) <= 0:
        return False
    upper, lower = ([Fraction(c) for c in polynomial[first::2]] for first in (0, 1))
    while lower and lower[0] > 0:
        ratio = upper[0] / lower[0]
        upper, lower = (
            lower,
            [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], Fraction()], strict=False)],
        )
    return not lower


def _relay_never_arrives(law: Law, batch: Batch, i: int) -> bool:
    B, d = batch.B[i], batch.disturbance.first[i]
    speeds = np.abs(B @ law.K).sum(axis=1) + np.abs(d)
    crossing = np.max(np.abs(batch.x0[i])[speeds > 0] / speeds[speeds > 0], initial=0) or 1.0
    for horizon in _HORIZONS:
        run = runner_for(Subject(law, None, None)).run(batch.loop(i), horizon * crossing)
        if run.reached < np.inf:
            return False
        switches = run.x[:, 1:][:, np.diff(run.u).any(axis=0)]
        if _ends_on_a_ray(run, B, d) or _recurs(switches):
            return True
        if switches.shape[1] > _FEW_SWITCHES:
            break
    return False


def _ends_on_a_ray(run: Trace, B: Array, d: Array) -> bool:
    """Whether no channel is closing on its surface at the end, so that nothing switches again."""
    sigma, u = run.x[:, -1], run.u[:, -1]
    error = rounding_unit(len(u)) * (np.abs(B) @ np.abs(u) + np.abs(d))
    return bool((np.sign(sigma) * (B @ u + d) >= -error).all())


def _recurs(switches: Array) -> bool:
    """Whether the last switch is an earlier one times at least 1. The motion then repeats."""
    if not switches.size or not switches[:, -1].any():
        return False
    last, earlier = switches[:, -1:], switches[:, :-1]
    k = np.abs(last).argmax()
    share = earlier[k] / last[k]
    aligned = (np.abs(earlier - share * last) <= _RECURS * np.abs(earlier)).all(axis=0)
    # Between the two, some channel must have changed sign.
    left = np.flatnonzero((np.sign(earlier) != np.sign(last)).any(axis=0))
    went_round = np.arange(len(share)) < left.max(initial=0)
    return bool((aligned & went_round & (share > 0) & (share <= 1 + _NEGLIGIBLE)).any())
