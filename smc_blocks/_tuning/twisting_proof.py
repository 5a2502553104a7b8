"""Choose the linear zone of digital super-twisting, and find the proof that goes with it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base import Array, CertificateError, warn
from .._certificates import (
    SampledTwistingCertificate,
    Storage,
    StorageBounds,
    TwistingCertificate,
    TwistingLoop,
    checked_arithmetic,
    dissipation,
)
from .._laws import Prediction, Timing, TwistingStep
from .lmi import minimise
from .twisting_damping import damped_twisting, warn_if_coarse

MOST_STATES, MOST_VERTICES = 4, 1024
"""The cost of the search grows as the fifth power of the number of states."""

_SHARES_OF_DECAY = (0.7, 0.35, 0.15, 0.05)
"""The rates a that are tried, as shares of the most that the ideal loop's poles allow."""
_KEPT = 0.5
"""The share of the ideal loop's rate that sampling must leave."""
_NOISE_ROOM = 4
"""The search starts from a zone this many times as wide as the noise."""
_WIDER = 1.4
_MOST_WIDENINGS = 24
_NEARLY_IDEAL = 1e3
"""With a zone this many times as wide as the first guess, the sampling has next to no effect."""
_FIRST_OVERLOAD, _OVERLOAD_SPARE, _OVERLOAD_TRIES = 1.25, 1.03, 3
"""A load is assumed, and then the one that came of it, until the proof bears it out."""
_ROOM = 0.8
"""A phase must tend to this share of the level at which the next begins, or less."""
_TIDY = 1e-3
"""The weight in the cost that keeps P and the multipliers small."""
_HASTE, _HANDOVER = 0.1, 5.0
"""Against the square of the load at the start, the weights on 1 / b, which sets the time, and on
the level to which the saturated phase tends."""
_FEW_VERTICES = 4
_MOST_ROUNDS = 6


def digital_twisting(
    design: TwistingCertificate, timing: Timing
) -> tuple[TwistingStep, SampledTwistingCertificate | None]:
    """The certified step; or, with a warning, a damped one with no certificate."""
    try:
        certificate = _certified(design, timing)
    except ValueError as error:  # That is a CertificateError, or a number out of range.
        step = damped_twisting(design, timing)
        warn(f"this digital loop is not certified, so test it with simulate: {error}")
        return step, None
    warn_if_coarse(design, certificate.step)
    return certificate.step, certificate


def _certified(design: TwistingCertificate, timing: Timing) -> SampledTwistingCertificate:
    """The step with the least proved error, or ``CertificateError`` with what stands in the way."""
    if design.B.n > MOST_STATES or not design.B.listed or len(design.B) > MOST_VERTICES:
        raise CertificateError(
            f"the proof takes at most {MOST_STATES} channels and {MOST_VERTICES} vertices"
        )
    exact = design.B.n == 1 and not np.ptp(design.B.vertices, axis=0).any()
    if exact and not (timing.delay[1] or timing.lag[1] or timing.noise):
        raise CertificateError(
            "on one channel of known gain, with no delay, lag or noise, the step is deadbeat. No "
            "step has a smaller error, but the proof needs a damped one, which is chosen if any of "
            "those three is given"
        )
    timing = replace(timing, delay=(0, timing.delay[1]), lag=(0, timing.lag[1]))
    with checked_arithmetic():
        return _ZoneSearch(design, timing).best()


class _ZoneSearch:
    """Widens the linear zone until the proof holds, and then for as long as the error falls."""

    def __init__(self, design: TwistingCertificate, timing: Timing) -> None:
        self.design, self.timing = design, timing
        B = design.B.vertices
        self.chosen = list(np.random.default_rng(0).permutation(len(B))[:_FEW_VERTICES])
        # In a thinner zone, the loop gain over the age of a sample would pass 1.
        age = timing.period * np.sqrt((timing.delay[1] + 1) * (timing.delay[1] + 0.5))
        gain = np.linalg.norm(B @ design.law.K1, 2, axis=(1, 2)).max()
        self.thinnest = (gain * (age + timing.lag[1])) ** 2
        ideal = self.loop(_NEARLY_IDEAL * self.thinnest, replace(timing, noise=None))
        self.alpha = _decay(ideal.A)
        """The rate at which the error is sought in the linear zone. No other is higher."""
        for share in _SHARES_OF_DECAY:
            self.a = share * min(2 * _decay(ideal.A / 2), self.alpha / _SHARES_OF_DECAY[0])
            if self.narrowest(ideal, self.a, np.ones(ideal.n)):
                break
        else:
            raise CertificateError("no quadratic Lyapunov function was found for these gains")
        self.a *= _KEPT

    def step(self, width: float, overload: float = 1.0) -> TwistingStep:
        zone = Prediction(0.0, 0.0, width)
        return TwistingStep(
            self.design.law, self.timing.period, zone, self.design.saturation, overload
        )

    def loop(self, width: float, timing: Timing | None = None) -> TwistingLoop:
        return TwistingLoop(self.design, self.step(width), timing or self.timing)

    def best(self) -> SampledTwistingCertificate:
        noise = self.timing.noise
        width = max(
            self.thinnest, 0 if noise is None else _NOISE_ROOM * noise.radius_2(self.design.B.n)
        )
        found: list[tuple[float, float, Storage, bool]] = []
        for _ in range(_MOST_WIDENINGS):
            loop = self.loop(width := width * _WIDER)
            if (U := self.narrowest(loop, self.a, np.ones(loop.n))) is None:
                continue
            proved = StorageBounds(loop, U, 1.0, False)
            y = np.sqrt(proved.omega / U.a)
            linear, xi = bool(y < _ROOM * proved.in_zone), proved.c * y
            found.append((0 if linear else width * xi * max(xi, 1), width, U, linear))
            if linear or found[-1][0] > _WIDER**2 * min(each[0] for each in found):
                break
        if not found:
            raise CertificateError("no linear zone was found that is wide enough")
        _, width, U, linear = min(found, key=lambda each: each[0])
        loop = self.loop(width)
        saturated, overload = self.saturated(loop)
        proof = saturated, U, *(self.in_the_zone(loop) if linear else ())
        certificate = SampledTwistingCertificate(
            self.design, self.step(width, overload), self.timing, proof
        )
        certificate.verify()
        return certificate

    def in_the_zone(self, loop: TwistingLoop) -> list[Storage]:
        """For each channel, the storage function that bounds it best."""
        found = []
        for weights in np.eye(loop.n) + _TIDY:
            trials = (
                self.narrowest(loop, a, weights, True) for a in (self.alpha, 2 * self.a, self.a)
            )
            found.append(next(filter(None, trials), None))
        return [U for U in found if U]

    def narrowest(
        self, loop: TwistingLoop, a: float, weights: Array, linear: bool = False
    ) -> Storage | None:
        """The least omega, with P above these weights on xi."""
        below, scale = np.diag(np.r_[weights, np.zeros(loop.n)]), loop.N**2 + loop.ell**2 or 1.0

        def goal(U: Storage, bounds: Array) -> tuple[float, list[Array]]:
            return U.omega(loop, 1.0, linear) / scale + 3 * _TIDY * bounds[2], [(U.P - below)[None]]

        return self.solved(loop, min(a, self.alpha), 1.0, linear, goal)

    def saturated(self, loop: TwistingLoop) -> tuple[Storage, float]:
        """The storage function for the start, and the load that it allows."""
        for a in (self.a, self.a / 4) if loop.reserve.max() < 1 else ():
            overload = _FIRST_OVERLOAD
            for _ in range(_OVERLOAD_TRIES):
                if (U := self.least_load(loop, a, overload)) is None:
                    break
                proved = StorageBounds(loop, U, overload, False)
                load = proved.load(proved.highest(self.alpha)) * (1 + _TIDY)
                if load <= overload:
                    return U, max(load, 1.0)
                overload = _OVERLOAD_SPARE * load
        raise CertificateError(
            "the proof cannot show that the inputs come off their limits, since the disturbance, "
            "the noise and the sampling leave too little of u_max"
        )

    def least_load(self, loop: TwistingLoop, a: float, overload: float) -> Storage | None:
        """The least U at the start, where no input saturates for U <= y^2."""
        n, K = loop.n, loop.K / (1 - loop.reserve[:, None])
        y = 1 / np.linalg.norm(K, axis=1).max()
        rows, I = np.einsum("ji,jk->jik", y * K, y * K), np.eye(n)
        start = np.array([np.sqrt(loop.start.radius_2(n) / loop.width), loop.z_d])

        def goal(U: Storage, bounds: Array) -> tuple[float, list[Array]]:
            above = [bounds[0] * I - U.P[:n, :n], bounds[1] * I - U.P[n:, n:]]
            # Each ultimate bound, squared, as a share of the level that has that load.
            shares = np.array([U.omega(loop, k, False) / (a * (k * y) ** 2) for k in (overload, 1)])
            cost = bounds[:2] @ start / start.sum() + _HASTE * bounds[2] + _HANDOVER * shares[0]
            return cost, [U.P - rows, np.array(above), _ROOM**2 - shares[:, None, None]]

        return self.solved(loop, a, overload, False, goal)

    def solved(
        self,
        loop: TwistingLoop,
        a: float,
        overload: float,
        linear: bool,
        goal: Callable[[Storage, Array], tuple[float, list[Array]]],
    ) -> Storage | None:
        """The best U, solved for on a few vertices and checked on all.

        :param goal: the cost and any more inequalities, from U and three unknowns of its own. The
            last is above 1 / b
        """
        n = loop.n
        upper, skew = np.triu_indices(2 * n), np.triu_indices(n, 1)
        by_channel = linear and bool(np.linalg.norm(loop.noise) <= loop.N * (1 + _TIDY))
        # The positive unknowns come first.
        ends = np.cumsum([3, 3, n if by_channel else 1, 2, 2, 2, len(upper[0]), len(skew[0])])

        def unpacked(x: Array) -> tuple[Storage, Array]:
            bounds, (b, lam, delta), noise, p, f, (mu, nu), *entries = np.split(x, ends[:-1])
            P, S = np.zeros((2 * n, 2 * n)), np.zeros((n, n))
            P[upper], P[upper[::-1]], S[skew] = entries[0], *entries
            return Storage(P, a, b, lam, noise * np.ones(n), delta, p, f, mu, nu, S), bounds

        def cost(x: Array) -> float:
            U, bounds = unpacked(x)
            return goal(U, bounds)[0] + _TIDY * (U.P.trace() + _TIDY**0.5 * x[: ends[4]].sum())

        def inequalities(x: Array) -> list[Array]:
            U, bounds = unpacked(x)
            F = dissipation(loop, U, loop.A[self.chosen], self.alpha, overload, linear)
            inverse = np.array([[[U.b, 1], [1, bounds[2]]]])
            return [*(-M for M in F), inverse, *goal(U, bounds)[1], x[: ends[4], None, None]]

        for _ in range(_MOST_ROUNDS):
            with suppress(CertificateError):  # The lag may be too long for this zone.
                if (x := minimise(np.array([*map(cost, np.eye(ends[-1]))]), inequalities)) is None:
                    break
                margins = (U := unpacked(x)[0]).margins(loop, self.alpha, overload, linear)
                if margins.min() > 0:
                    return U
                worst = np.argsort(margins)[:_FEW_VERTICES]
                self.chosen += [i for i in worst if margins[i] <= 0 and i not in self.chosen]
        return None


def _decay(A: Array) -> float:
    """The least rate of decay of xi' = A (xi, z), z' = xi."""
    n = A.shape[1]
    integral = np.broadcast_to(np.eye(n, 2 * n), A.shape)
    return float(-np.linalg.eigvals(np.concatenate([A, integral], axis=1)).real.max())
