"""The choice of the widths, and of the proof's data. Nothing here has to be trusted."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy.linalg import solve_sylvester
from scipy.optimize import minimize

from .._base import Array, CertificateError, sym, transposed
from .._certificates import (
    ClosedLoops,
    Dissipation,
    Phases,
    Rows,
    SampledCertificate,
    SampledLoop,
    checked_arithmetic,
    not_definite,
)

_ERROR_WEIGHT = 60.0
"""An error of 0.1% of the way that sigma can travel costs as much as 35% more time."""
_ERROR_POWER = 0.75
"""Above zero, so that the time tends to the ideal one. Below one, the error falls faster."""
_SETTLED = 0.05
"""The time that counts is that to within this share of the widths, beyond the error."""
_SHORTEST_TIME = 10
"""Times are judged against the ideal one, or against this many mean ages if that is more."""
_FEW_VERTICES = 32
"""A search works on this many vertices, and its result is checked on all."""
_MANY_VERTICES = 2048
"""A first guess at P looks at no more than these."""
_EVALUATIONS = 500
_WORK = 2e7
"""A search makes no more evaluations than this, over its vertices times n^3."""
_MOST_DOUBLINGS = 64
_FIRST_STEP = 0.4
_RESTARTS = list(product((0, -1, -4), (0, -0.7, 0.7), (0, 3), (0, -1, 1)))
"""At given widths, first guesses at the logarithms of alpha, lambda, N and epsilon."""
_SPARE = 1e-3
"""The result keeps this far, in logarithms, from the edge of its inequalities."""

# A trial is a vector of logarithms of factors on the first guess: these, then any shapes.
_WIDTH, _DECAY, _AGE, _NOISE, _FACE_NOISE, _FACE_D, _SHAPES = range(7)


@dataclass(frozen=True, order=True)
class Choice:
    cost: float
    widths: Array = field(compare=False)
    """In ``SampledLoop.unit``."""
    proof: Dissipation | None = field(compare=False)


def choose_widths(loop: SampledLoop) -> Choice:
    """The widths that best trade the error against the time, and the proof at those widths."""
    # The design's multipliers give its own rate, but may suit its slowest direction alone.
    multipliers = [None] + [loop.design.multipliers] * (loop.design.multipliers is not None)
    guesses = [_WidthSearch(loop, P, t) for P in _lyapunov_matrices(loop) for t in multipliers]
    searches = sorted(guesses, key=lambda search: search.first[0])[: 1 if loop.relay else 2]
    if by_rows := isinstance(loop.ideal.proof, Rows):
        searches.append(_WidthSearch(loop, None, None))
    best = min(search.best() for search in searches)
    if by_rows and loop.disturbed:
        # Rows bound the error even where noise keeps sigma out of the widths: a second valley.
        for search in searches:
            narrow = search.narrowed()
            if narrow.first[0] < best.cost:
                best = min(best, narrow.best())
    if not best.cost < np.inf:
        raise CertificateError("no width was found at which it holds")
    return best


def _proof_from(given: SampledCertificate, P: Array) -> Dissipation:
    """The best proof at given widths, for a given P. If there is none, one that does not verify."""
    failed = Dissipation(P, 1.0, 1.0, 1.0)
    if not_definite("P", P, len(P)):
        return failed
    with suppress(CertificateError), checked_arithmetic():
        loop = SampledLoop(given.design, given.period, given.delay, given.noise, given.lag)
        search = _WidthSearch(loop, P / P.max(), given.design.multipliers)
        return search.held_at(given.widths / loop.unit).best().proof or failed
    return failed


SampledCertificate.proof_from = _proof_from


class _WidthSearch:
    """For one Lyapunov matrix of the ideal loop, or with none for the proof by rows alone."""

    def __init__(self, loop: SampledLoop, P: Array | None, multipliers: Array | None) -> None:
        self.loop, self.P, self.multipliers, n = loop, P, multipliers, loop.n
        self.narrow = False
        self.gains = loop.gains.with_multipliers(multipliers)
        self.valid = P is None or self.gains.least_eigenvalue(*self.gains.decay(P)).min() > 0
        if P is not None and self.valid:
            self.gains = _worst_vertices(self.gains, P)
        self.layer: float | Array = (loop.design.law.layer or 0.0) / loop.unit
        least = loop.ages.mean * loop.entries.diagonal() + loop.noise.extent
        self.shape = least if loop.relay else np.full(n, least.max())
        noisy, disturbed = loop.noise.extent.any(), loop.d.extent.any()
        self.free = np.zeros(_SHAPES + 2 * n, bool)
        self.free[_WIDTH] = True
        if P is not None:
            self.free[_DECAY:_SHAPES] = 1, 1, noisy, noisy and loop.relay, disturbed and loop.relay
            self.free[_SHAPES + 1 : _SHAPES + n] = loop.relay
            # A design's own weights give its own rate, so they stay.
            self.free[_SHAPES + n + 1 :] = isinstance(loop.ideal.proof, Rows)
        self.first = self._first()

    def narrowed(self) -> "_WidthSearch":
        """The search that also takes widths which noise may keep sigma out of."""
        other = copy(self)
        other.narrow, other.shape = True, self.loop.ages.mean * self.loop.entries.diagonal()
        other.first = other._first()
        return other

    def held_at(self, widths: Array) -> "_WidthSearch":
        """The search for the proof's data alone."""
        other, n = copy(self), self.loop.n
        other.narrow, other.layer, other.shape = True, widths, 0 * widths
        other.free = self.free.copy()
        other.free[[_WIDTH, *range(_SHAPES, _SHAPES + n)]] = False
        trials = np.zeros((len(_RESTARTS), len(self.free)))
        trials[:, [_DECAY, _AGE, _NOISE, _FACE_D]] = _RESTARTS
        costs = [other.judge(trial, [other.gains]).cost for trial in trials]
        other.first = min(costs), trials[np.argmin(costs)]
        return other

    def _first(self) -> tuple[float, Array]:
        """The best of the first guesses, at widths a factor of two apart."""
        best, trial = (np.inf, np.zeros(len(self.free))), np.zeros(len(self.free))
        for _ in range(_MOST_DOUBLINGS if self.valid else 0):
            cost = self.judge(trial, [self.gains]).cost
            if cost > best[0]:
                break
            best = (cost, trial.copy()) if cost < best[0] else best
            trial[_WIDTH] += np.log(2)
        return best

    def best(self) -> Choice:
        cost, trial = self.first
        if cost == np.inf:
            return Choice(cost, self.shape, None)
        budget = int(min(_EVALUATIONS, _WORK / (len(self.gains.A) * self.loop.n**3)))
        scalars = self.free & (np.arange(len(self.free)) < _SHAPES)
        trial = self._improved(trial, scalars, budget // 3)
        if scalars.sum() < self.free.sum() < budget / 2:
            trial = self._improved(trial, self.free, budget)
        # Back off, further each time, until the vertices that the search left out agree.
        for step in _SPARE * 2.0 ** np.arange(15):
            result = self.judge(trial + step * _safer(len(trial)), self.loop.parts)
            if result.cost < np.inf:
                break
        return result

    def _improved(self, trial: Array, free: Array, evaluations: int) -> Array:
        def with_free(values: Array) -> Array:
            result = trial.copy()
            result[free] = values
            return result

        steps = _FIRST_STEP * np.eye(free.sum() + 1, free.sum(), -1)
        found = minimize(
            lambda values: min(self.judge(with_free(values), [self.gains]).cost, 1e300),
            trial[free],
            method="Nelder-Mead",
            options={
                "initial_simplex": trial[free] + steps,
                "maxfev": max(evaluations, len(steps) + 1),
                "xatol": 0.03,
                "fatol": 0.003,
            },
        )
        return with_free(found.x)

    def judge(self, trial: Array, parts: list[ClosedLoops]) -> Choice:
        loop = self.loop
        try:
            with checked_arithmetic():
                widths, proof = self._data(np.exp(trial))
                phases = Phases(loop, widths, proof, parts)
                if phases.calm_entry and not self.narrow:
                    raise CertificateError("sigma may never be within the widths")
                ideal_time = loop.design.reaching_time / loop.period
                ideal_time = max(ideal_time, _SHORTEST_TIME * loop.ages.mean)
                tol = phases.error + _SETTLED
                error = np.mean((tol * widths / (loop.speeds * ideal_time)) ** _ERROR_POWER)
                time = max(phases.settling(tol), phases.entry)
                cost = time / ideal_time + _ERROR_WEIGHT * error
                return Choice(float(cost), widths, proof)
        except CertificateError:
            return Choice(np.inf, self.shape, None)

    def _data(self, factors: Array) -> tuple[Array, Dissipation | None]:
        """The widths and the proof's data, as multiples of a balanced guess."""
        loop, n = self.loop, self.loop.n
        widths = np.maximum(factors[_WIDTH] * factors[_SHAPES:][:n] * self.shape, self.layer)
        if self.P is None:
            return widths, None
        P = self.P * widths * factors[_SHAPES + n :] if loop.relay else self.P
        P = P / P.diagonal().max()
        decay, c = _decay_and_coupling(self.gains, P, widths)
        alpha, age_weight = factors[_DECAY] * decay, factors[_AGE] / loop.ages.mean
        noise_weight = factors[_NOISE] * 4 * c
        shared = P, alpha, age_weight, noise_weight, self.multipliers
        if not loop.relay:
            return widths, Dissipation(*shared)
        p = P.diagonal()
        d, noise = loop.d.over(widths).most(P), loop.noise.over(widths).most(P)
        face_noise = factors[_FACE_NOISE] * np.sqrt(decay * c * p.min() / (noise or 1))
        if (epsilon := getattr(loop.ideal.proof, "epsilon", None)) is None:
            epsilon = p * np.sqrt(p.min() / (d or 1))
        else:
            epsilon = epsilon * p * widths / self.P.diagonal()
        epsilon = factors[_FACE_D] * epsilon
        return widths, Dissipation(*shared, face_noise, epsilon)


def _safer(size: int) -> Array:
    """The direction of wider widths and a slower decay."""
    direction = np.zeros(size)
    direction[[_WIDTH, _DECAY]] = 1, -1
    return direction


def _decay_and_coupling(gains: ClosedLoops, P: Array, widths: Array) -> tuple[float, float]:
    """With A for the loop within the widths: the least rate of x'Px / 2, and the docs' c."""
    inverse = np.linalg.inv(np.linalg.cholesky(P))
    values, vectors = np.linalg.eigh(inverse @ gains.decay(P / widths)[0] @ inverse.T)
    if not values.min() > 0:
        raise CertificateError("P is no Lyapunov matrix")
    U = transposed(vectors / np.sqrt(values)[:, None, :]) @ inverse @ (P / widths)
    return float(values.min()), gains.largest_norm(U, inverse.T) ** 2


def _lyapunov_matrices(loop: SampledLoop) -> list[Array]:
    """The design's own, and others that may suit sampling better. Not all need be valid."""
    own, I = loop.ideal.proof.lyapunov(loop.n), np.eye(loop.n)
    if own is None:
        return [_diagonal_weights(loop), I / loop.entries.diagonal()]
    if loop.relay or loop.n == 1:
        return [own]
    # This is the Lyapunov equation, but SciPy's solver for that warns where it is ill-conditioned.
    mean = loop.gains.A.mean(axis=0)
    of_the_mean = sym(solve_sylvester(mean.T, mean, -I))
    found = [own]
    for P in (I, of_the_mean):
        if not_definite("P", P, loop.n):
            continue
        if not any(np.allclose(P / P[0, 0], old / old[0, 0]) for old in found):
            found.append(P)
    return found


def _diagonal_weights(loop: SampledLoop) -> Array:
    """The diagonal P that a local search finds to put sym(P A) furthest below zero."""
    own, count = loop.entries.diagonal(), len(loop.gains.A)
    gains = loop.gains.part(np.random.default_rng(0).permutation(count)[:_MANY_VERTICES])

    def growth(x: Array) -> tuple[float, Array]:
        weights = np.exp(x)
        steps = gains.above(np.diag(weights / own), np.diag(1 / weights))[0]
        worst = np.linalg.eigvalsh(steps)[:, -1].argmax()
        values, vectors = np.linalg.eigh(steps[worst])
        v, step = vectors[:, -1], gains.A[worst] / own[:, None] * weights[:, None] / weights
        return values[-1], v * (step @ v - v @ step)

    found = minimize(
        growth, np.zeros(loop.n), jac=True, bounds=[(-15, 15)] * loop.n, options={"maxfun": 30}
    )
    return np.diag(np.exp(2 * found.x) / own)


def _worst_vertices(gains: ClosedLoops, P: Array) -> ClosedLoops:
    """A few vertices: the slowest, the fastest, and those that turn sigma most for their speed."""
    if len(gains.A) <= _FEW_VERTICES:
        return gains
    M = gains.decay(P)[0]
    inverse, scale = np.linalg.inv(M), np.sqrt(np.abs(M.diagonal(axis1=1, axis2=2)).max(axis=0))
    turned = P @ gains.A / scale
    scores = [
        *inverse.diagonal(axis1=1, axis2=2).T,
        np.linalg.eigvalsh(inverse * scale * scale[:, None])[:, -1],
        np.linalg.eigvalsh(transposed(turned) @ inverse @ turned)[:, -1],
        np.linalg.norm(turned / scale[:, None], axis=(1, 2)),
    ]
    each = max(1, _FEW_VERTICES // len(scores))
    return gains.part(np.unique(np.argsort(scores, axis=1)[:, -each:]))
