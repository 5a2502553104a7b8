"""From the inequalities to bounds on sigma: saturated, then unsaturated, then linear."""

import numpy as np
from scipy.linalg import eigh

from ..._base import Array, CertificateError
from ..proofs import rounding_unit
from ..sampled import fall_time, lowest
from ..twisting import reach_on_ellipsoid, start_level
from .inequality import Storage
from .loop import TwistingLoop

_MEMORY = 40
"""A phase waits this many time constants of the lag. Older samples are bounded crudely."""
_HANDOVERS = 2.0 ** -np.arange(12)
_MOST_RUNGS = 12
_ROUNDING = 1 + 1e-9


class StorageBounds:
    """What one storage function says of the loop, in terms of y = sqrt(U)."""

    def __init__(self, loop: TwistingLoop, U: Storage, overload: float, linear: bool) -> None:
        n = loop.n
        self.loop, self.U, self.overload, self.linear = loop, U, overload, linear
        self.omega = U.omega(loop, overload, linear)
        self.channels = reach_on_ellipsoid(np.eye(n, 2 * n), U.P)
        """Each |xi_k| is at most this times y."""
        self.c = np.sqrt(_ratio(np.diag(np.repeat([1.0, 0.0], n)), U.P))
        """|xi| is at most this times y."""
        self.c_xi, self.c_z = (
            np.sqrt(_ratio(U.P[k : k + n, k : k + n], np.eye(n))) for k in (0, n)
        )
        self._slopes = reach_on_ellipsoid(loop.K, U.P)

    def load(self, y: float) -> float:
        """The largest share of its limit that a sample asks of an input."""
        return float((self._slopes * y + self.loop.reserve).max())

    @property
    def unsaturated(self) -> float:
        """The y up to which no input saturates."""
        used = self._slopes > 0
        return float(((1 - self.loop.reserve[used]) / self._slopes[used]).min()) / _ROUNDING

    @property
    def in_zone(self) -> float:
        """The y up to which every sample is within the linear zone."""
        return float((1 - self.loop.N) / self.c)

    def growth(self, y: float, w: float, z_rate: float, alpha: float) -> float:
        """A crude bound on U', for a sample that moves sigma and z no faster than these."""
        memory = self.U.lam * self.loop.theta_squared(alpha) * w**2
        return float(2 * y * (self.c_xi * w + self.c_z * z_rate) + memory)

    def highest(self, alpha: float) -> float:
        """A bound on y at all times, if no sample has a load above ``overload``."""
        loop = self.loop
        of_xi = start_level(self.U.P[: loop.n, : loop.n], loop.start) / loop.width
        y = np.sqrt(of_xi) + self.c_z * loop.z_d
        y = max(y, np.sqrt(self.omega / self.U.a))
        idle = loop.ages.idle * loop.h
        return float(y + idle * self.growth(y, loop.D_lag, loop.ell, alpha) / (2 * y))


class TwistingPhase:
    """From the time ``begins``, y falls from ``top`` to ``ultimate``. It never passes ``most``."""

    def __init__(
        self, bounds: StorageBounds, alpha: float, begins: float, top: float, most: float
    ) -> None:
        loop, self.bounds, self.top, self.most = bounds.loop, bounds, top, most
        self.begins = begins + loop.ages.held * loop.h + _MEMORY * loop.tau
        w = loop.fastest + loop.A2_norm * (_MEMORY + 3) * loop.tau
        self._old = np.exp(-_MEMORY) * bounds.growth(most, w, 1 + loop.ell, alpha) * (loop.tau > 0)
        self.ultimate = lowest(self._rate) if bounds.omega or self._old else 0.0
        xi = self.ultimate * bounds.channels
        self.error: Array = xi * self._radius(self.ultimate)

    def _radius(self, y: float | Array) -> Array:
        """A bound on r."""
        return np.maximum(0 * y if self.bounds.linear else self.bounds.c * y, 1)

    def _rate(self, y: Array) -> Array:
        """The least of ((a U - omega) / r + b r) / overload, with no b at r = 1, as a rate of y."""
        bounds = self.bounds
        spare = np.maximum(bounds.U.a * y**2 - bounds.omega, 0)
        outside = np.maximum(spare / self._radius(y), 2 * np.sqrt(bounds.U.b * spare))
        return (np.minimum(spare, outside) / bounds.overload / _ROUNDING - self._old) / (2 * y)

    def time_to(self, y: float | Array) -> Array:
        """The time from which the level stays within each y."""
        return self.begins + fall_time(self._rate, self.top, y, self.ultimate)

    def settling(self, tol: Array) -> Array:
        """For each channel, the time from which it stays within its ``tol``."""
        y = tol / self.bounds.channels
        return self.time_to(y if self.bounds.linear else np.minimum(y, np.sqrt(y / self.bounds.c)))

    def then(self, level: float, bounds: StorageBounds, alpha: float) -> "TwistingPhase":
        """The phase that follows, once y stays within ``level`` or, if that is quicker, less."""
        if not level > self.ultimate:
            zone = "bring sigma into the linear zone" if bounds.linear else "end the saturation"
            raise CertificateError(f"it does not {zone}")
        old, new = self.bounds.U, bounds.U
        factor = np.sqrt(max(_ratio(new.P, old.P), new.lam / old.lam))
        levels = self.ultimate + (level - self.ultimate) * _HANDOVERS
        options = [
            TwistingPhase(bounds, alpha, begins, factor * min(y, self.most), factor * self.most)
            for y, begins in zip(levels, self.time_to(levels), strict=True)
        ]
        target = max(2 * options[0].ultimate, _HANDOVERS[-1] * options[0].top)
        return min(options, key=lambda phase: phase.time_to(target)[0])


class TwistingPhases:
    """The claims of a chain of storage functions. It raises ``CertificateError`` if one fails."""

    def __init__(self, loop: TwistingLoop, proof: tuple[Storage, ...], overload: float) -> None:
        if len(proof) < 2:
            raise CertificateError("it lacks a storage function")
        alpha, chain = max(U.a for U in proof), []
        for k, U in enumerate(proof):
            assumed = overload if k == 0 else 1.0, k > 1
            U.check(loop, alpha, *assumed)
            chain.append(StorageBounds(loop, U, *assumed))
        first, second, *linear = chain
        top = first.highest(alpha)
        if not first.load(top) * _ROUNDING <= overload:
            raise CertificateError("an input may be overloaded")
        self._phases = [phase := TwistingPhase(first, alpha, 0.0, top, top)]
        # As the level falls so does the load, and with it the ultimate bound.
        for _ in range(_MOST_RUNGS):
            level = (3 * phase.ultimate + phase.top) / 4
            if phase.ultimate < first.unsaturated / 2 or not first.unsaturated < level < phase.top:
                break
            load = float(np.clip(first.load(level) * _ROUNDING, 1, overload))
            phase = phase.then(level, StorageBounds(loop, first.U, load, False), alpha)
            self._phases.append(phase)
        self._phases.append(unsaturated := phase.then(first.unsaturated, second, alpha))
        self._phases += [unsaturated.then(second.in_zone, each, alpha) for each in linear]
        self.error: Array = np.min([phase.error for phase in self._phases], axis=0)
        self.sliding = float(unsaturated.time_to(1 / second.c)[0])

    def settling(self, tol: Array) -> float:
        return float(np.min([phase.settling(tol) for phase in self._phases], axis=0).max())


def _ratio(M: Array, P: Array) -> float:
    """An upper bound on x'M x / x'P x, with the error that a P near singular can bring."""
    allowance = 1 + rounding_unit(len(P) ** 2) * np.linalg.cond(P)
    return float(eigh(M, P, eigvals_only=True)[-1] * allowance)
