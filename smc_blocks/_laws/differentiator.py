"""Levant's differentiator, and the implicit step that samples it with no chatter and no bias."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from .._base import Array, Immutable, positive, positive_each, same, vector, whole
from .step import Scope, Step
from .switches import Law, Relay

MAX_DIFFERENTIATOR_ORDER = 3
_NEWTON_STEPS = 6
"""Enough for double precision from the first guess, whatever the size of the innovation."""


@dataclass(frozen=True, eq=False)
class DifferentiatorLaw(Immutable):
    """Of order m, for a signal whose derivative n = m + 1 is within L, the ``bound``::

        z[j]' = z[j + 1] - k[j] L p^(m - j) s,      j = 0 ... m,   z[n] = 0

    Here s is the sign of z[0] - y, and p = (|z[0] - y| / L)^(1 / n).
    """

    k: Array
    bound: float
    period: float | None = None

    name: ClassVar[str] = "Differentiator"

    def __post_init__(self) -> None:
        order = whole(vector(self.k, "k").size - 1, "order", 1, MAX_DIFFERENTIATOR_ORDER)
        object.__setattr__(self, "k", positive_each(self.k, "k", order + 1))
        object.__setattr__(self, "bound", positive(self.bound, "bound"))
        if self.period is not None:
            object.__setattr__(self, "period", positive(self.period, "period"))

    @property
    def order(self) -> int:
        return len(self.k) - 1

    @property
    def ports(self) -> dict[str, tuple[str, ...]]:
        return {"y": ("y",)}

    @property
    def outputs(self) -> tuple[str, ...]:
        return ("signal", *(f"derivative{j}" for j in range(1, self.order + 1)))

    @cached_property
    def c(self) -> Array:
        """Derivative i is the sum over j of ``c[i, j]`` times the backward difference j.

        These are the weights of Newton's backward formula. The last column, j = n, is the term
        that is not known. In continuous time they pick out the derivative itself.
        """
        n, h = len(self.k), self.period or 0.0
        c = np.eye(n, n + 1)
        for j in range(1, n + 1):
            rising = polyfromroots(-np.arange(j)) / math.factorial(j)
            for i in range(j):
                c[i, j] = math.factorial(i) * rising[i] * h ** (j - i)
        return c


class DifferentiatorEquations:
    """Those of a continuous differentiator. ``switch`` makes the solver's switch for a law."""

    def __init__(self, law: DifferentiatorLaw, switch: Callable[[Law], Any]) -> None:
        self.law, self.switch = law, switch(Relay(np.eye(1)))
        self.states: Sequence[str] = law.outputs
        self._powers = np.arange(law.order, -1, -1) / len(law.k)

    def output(self, t: float, z: Array, y: Array, params: Any = None) -> Array:
        return np.array(z)

    def rate(self, t: float, z: Array, y: Array, params: Any = None) -> Array:
        k, L = self.law.k, self.law.bound
        s, distance = self.switch.resolve(t, z[:1] - y)
        return np.append(z[1:], 0.0) - k * L * (distance / L) ** self._powers * s


@dataclass(frozen=True, eq=False)
class DifferentiatorStep(Step):
    """The implicit Euler step. z[j] then follows the backward difference j, not the derivative.

    With p = h r, the step comes down to r^n + k[0] r^m + ... + k[m] = |b|, where b is the
    innovation. If |b| <= k[m], the step slides: r = 0, and z[0] lands on y.
    """

    law: DifferentiatorLaw

    gives: ClassVar[str] = "estimate"

    @property
    def applied(self) -> tuple[str, ...]:
        return ()

    @property
    def memory(self) -> dict[str, tuple[int, str]]:
        return {
            "z": (len(self.law.k), "the signal and its backward differences"),
            "started": (1, "0 until the first sample"),
        }

    def compute(
        self, scope: Scope, y: Array, z: Array, started: Array
    ) -> tuple[Array, dict[str, Array]]:
        law, n = self.law, len(self.law.k)
        shift, gain = self._matrices
        first = started == 0
        drift = scope.let("drift", scope.constant("shift", shift) @ z, "of z, if left alone")
        b = (z[:1] - y + drift[:1]) / scope.constant("unit", self._unit, "bound * period^n")
        b = scope.let("b", np.where(first, 0.0, b), "the innovation")
        last = scope.constant("last", law.k[-1], "the gain of the sign")
        s = scope.let("s", np.clip(b / last, -1.0, 1.0), "the sign, or its equivalent if it slides")
        r = self._root(scope, scope.let("excess", np.maximum(np.abs(b) - last, 0.0)))
        powers = [s]
        while len(powers) < n:
            powers.insert(0, powers[0] * r)
        change = drift - scope.constant("gain", gain) @ np.concatenate(powers)
        change = change + scope.constant("onto", np.eye(n, 1)) @ np.where(first, y, 0.0)
        z = scope.accumulate("z", z, change)
        return scope.constant("c", law.c[:, :n]) @ z, {"z": z, "started": np.maximum(started, 1.0)}

    def _root(self, scope: Scope, excess: Array) -> Array:
        """The r >= 0 with r^n + k[0] r^m + ... + k[m - 1] r = excess."""
        k = scope.constant("k", self.law.k[:-1], "the gains of the roots")
        if self.law.order == 1:
            return scope.let("r", 2 * excess / (k + np.hypot(k, 2 * np.sqrt(excess))))

        def newton(r: Array) -> Array:
            value, slope = r + k[:1], 1.0
            for j in range(1, self.law.order):
                value, slope = value * r + k[j : j + 1], slope * r + value
            return r - (value * r - excess) / (slope * r + value)

        root = np.sqrt(np.sqrt(excess))
        for _ in range(2 if self.law.order == 2 else 0):  # Towards the cube root.
            root = np.sqrt(np.sqrt(excess) * np.sqrt(root))
        return scope.iterate("r", np.minimum(root, excess / k[-1:]), _NEWTON_STEPS, newton)

    @property
    def _unit(self) -> float:
        return self.law.bound * self.period ** len(self.law.k)

    @cached_property
    def _matrices(self) -> tuple[Array, Array]:
        """What a period adds to z: the first times z, less the second times s [r^m ... r 1]."""
        n, h = len(self.law.k), self.period
        sums = sum(h**j * np.eye(n, k=j) for j in range(n))
        return sums - np.eye(n), sums * self.law.k * self._unit / h ** np.arange(n)

    def proved_by(self, certificate: Any) -> bool:
        return same(certificate.law, self.law)

    @property
    def scales(self) -> Array:
        return np.array([self._unit])

    def rounding(self, unit: float) -> str:
        return (
            f"Rounding acts as further noise, of about {2 * unit:.1g} |y|, which the certificate "
            f"does not count. It shows once it nears {self._unit:.2g} or the noise of y itself, "
            "whichever is greater: count it in the design's noise, and keep y near zero."
        )
