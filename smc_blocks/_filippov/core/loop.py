"""The host's right-hand side, seen as a function of the switching values."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from math import hypot

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Array, ChatteringError, Mask, WiringError
from ..._laws import UnitVector
from .planes import CLEARANCE, Plane, mix_sides
from .switch import Switch, active_probe
from .two_level import find_two_level, mix_levels

Field = Callable[[float, Array], ArrayLike]
TINY = np.finfo(float).tiny
OUT_OF_DOMAIN = ArithmeticError, ValueError, LookupError
"""What a model may raise when a search looks at a time or a state that the run will not reach."""


class StalledError(Exception):
    """The exact method cannot go on from here. The message says why."""


class SwitchedLoop:
    """``loop(t, y, s)`` gives (y', sigma), with the channels of all ideal controllers end to end.

    The planes of other switches follow them. A controller whose s is NaN uses its plain law.
    """

    def __init__(self, fun: Field, t: float, y: Array) -> None:
        self.fun = fun
        self.t_first, self.t_last = t, np.inf
        self.t_resumed = t
        """The last stop. The model may have been another before it."""
        self.evaluations = self.searched_in_vain = 0
        self.allowance = np.inf
        """An evaluation past this count raises ``StalledError``."""
        self.spans: dict[Switch, slice] = {}
        self.layers: set[Switch] = set()
        self.planes: list[Plane] = []
        self.clearance = np.zeros(0)
        """How far from each plane its sides are read."""
        self.n = 0
        self.released: Mask | None = None
        """The channels that are left to their plain law. Their sigma reads 1."""
        self.two_level: Mask | None = None
        """The relays whose s mixes y' at s = -1 with y' at s = 1."""
        self._iterated: set[Switch] = set()
        self._s: Array | None = None
        self._pinned: Mask | None = None
        self._widths: Array | None = None
        self._seen: dict[Switch, Array] = {}
        self._refuse_noise(t, y)
        self.balls = [
            span
            for switch, span in self.spans.items()
            if isinstance(switch.law, UnitVector) and switch.law.n > 1
        ]
        """The channels of each unit vector, whose s lies in a ball."""
        self.in_ball = np.zeros(self.n, dtype=bool)
        for span in self.balls:
            self.in_ball[span] = True

    def __call__(
        self, t: float, y: Array, s: Array, pinned: Mask | None = None, far: int = 1
    ) -> tuple[Array, Array]:
        """The sides of a plane are read ``far`` clearances away; past one, sigma is rough."""
        if self.two_level is not None and (mixed := self.two_level & (np.abs(s) < 1)).any():
            return mix_levels(partial(self._impose, t, y, pinned=pinned, far=far), s, mixed)
        return self._impose(t, y, s, pinned, far)

    def mix_two_level(self, t: float, y: Array, s: Array, among: Mask) -> bool:
        """Find which relays ``among`` these drive on/off stages. Is that news?"""
        among = among & ~self.in_ball
        known = np.zeros_like(among) if self.two_level is None else self.two_level
        among[self.n - len(self.planes) :] = False
        read = partial(self._impose, t, y, pinned=None)
        found = find_two_level(read, s, among, known) if among.any() else among
        self.two_level = found if found.any() else None
        return bool((found != known).any())

    def _impose(
        self, t: float, y: Array, s: Array, pinned: Mask | None, far: int = 1
    ) -> tuple[Array, Array]:
        if not self.planes:
            self._s, self._pinned = s, pinned
            return self._evaluate(t, y), self._sigma()
        level = self._levels(t, y)
        self._s, self._pinned = s, pinned
        rates = partial(self._evaluate, t)
        clearance = far * self.clearance[: len(level)]
        mixed = mix_sides(self.planes, rates, y, level, s[-len(level) :], clearance)
        f = rates(y) if mixed is None or (self.spans and far == 1) else mixed
        return (f if mixed is None else mixed), np.concatenate([self._sigma(), level])

    def _levels(self, t: float, y: Array) -> Array:
        """This may evaluate the loop, to see where a plane has moved."""
        return np.array([plane.level(min(t, self.t_last), y) for plane in self.planes])

    def sigma(self, t: float, y: Array, s: Array) -> Array:
        """sigma alone, which needs no mixing."""
        self._s, self._pinned = s, None
        if self.spans:
            self._evaluate(t, y)
        return np.concatenate([self._sigma(), self._levels(t, y)]) if self.planes else self._sigma()

    def frozen(self, s: Array) -> Callable[[float, Array], Array]:
        """y' with ``s`` imposed on the channels as they are now, whatever the loop gains later."""
        planes = self.planes.copy()

        def rates(t: float, y: Array) -> Array:
            later, self.planes = self.planes, planes
            try:
                with np.errstate(all="ignore"):
                    return self._impose(max(t, self.t_first), y, s, None)[0]
            except OUT_OF_DOMAIN:
                return np.full(len(y), np.nan)
            finally:
                self.planes = later

        return rates

    def plain(self, t: float, y: Array, s: Array | None = None) -> tuple[Array, Array]:
        """y' and the controllers' sigma, with nothing imposed but perhaps their ``s``."""
        self._s, self._pinned = np.full(self.n, np.nan) if s is None else s, None
        return self._evaluate(t, y), self._sigma(true=True)

    def layered(self, t: float, y: Array, widths: Array) -> tuple[Array, Array]:
        """The same, with a boundary layer on each channel whose width is not zero."""
        self._widths = widths
        try:
            return self.plain(t, y)
        finally:
            self._widths = None

    def release(self, channels: Mask) -> None:
        ours = self.whole(channels)[: self.n - len(self.planes)]
        self.released = ours if self.released is None else self.released | ours

    def add(self, plane: Plane) -> None:
        self.planes.append(plane)
        self.clearance = np.append(self.clearance, CLEARANCE)
        self.n, self.in_ball = self.n + 1, np.append(self.in_ball, False)
        self.two_level = None if self.two_level is None else np.append(self.two_level, False)

    def _evaluate(self, t: float, y: Array) -> Array:
        self._seen = {}
        self.evaluations += 1
        if self.evaluations > self.allowance:
            raise StalledError("the exact method has too much to do in one step")
        token = active_probe.set(self)
        try:
            f = np.array(self.fun(t if t < self.t_last else self.t_last, y), dtype=float)
        finally:
            active_probe.reset(token)
        return f if f.shape == y.shape else _one_for_each_state(f, len(y))

    def _sigma(self, true: bool = False) -> Array:
        seen = self._seen
        if len(seen) != len(self.spans):
            raise _skipped(next(switch for switch in self.spans if switch not in seen))
        if len(seen) == 1:
            sigma = seen.popitem()[1]
        else:
            sigma = np.concatenate([np.empty(0), *(seen[switch] for switch in self.spans)])
        return sigma if true or self.released is None else np.where(self.released, 1.0, sigma)

    def _refuse_noise(self, t: float, y: Array) -> None:
        first, second = (
            np.concatenate([self._evaluate(t, y).ravel(), *self._seen.values()]) for _ in range(2)
        )
        if self.spans and not np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True):
            raise ChatteringError(
                "the loop gives different values for the same time and state, as noise drawn "
                "afresh at every evaluation does, so it would switch without end: sample the noise "
                "on a clock, or make it a function of time"
            )

    def visit(self, switch: Switch, sigma: Array) -> Array:
        if switch.law.layer is not None:
            self.layers.add(switch)
            return switch.law.s(sigma)
        if switch not in self.spans:
            self._enrol(switch)
        repeated = switch in self._seen and switch not in self._iterated
        if repeated and self._seen[switch].tobytes() != sigma.tobytes():
            raise _shared(switch)
        self._seen[switch] = sigma.copy()
        s = None if self._s is None else self._s[self.spans[switch]]
        if s is not None and s[0] == s[0]:
            if self.released is None:
                return s
            return np.where(self.released[self.spans[switch]], switch.law.s(sigma), s)
        if self._widths is not None:
            size = hypot(*sigma.tolist()) if isinstance(switch.law, UnitVector) else np.abs(sigma)
            return sigma / np.maximum(size, self._widths[self.spans[switch]] + TINY)
        if isinstance(switch.law, UnitVector):  # The same as its law, in a fifth of the time.
            return sigma / (hypot(*sigma.tolist()) or 1.0)
        return switch.law.s(sigma)

    def pinned(self, switch: Switch) -> Mask | None:
        if self._pinned is None or switch not in self.spans:
            return None
        return self._pinned[self.spans[switch]]

    def _enrol(self, switch: Switch) -> None:
        if self._s is not None:
            raise _skipped(switch)
        self.spans[switch] = slice(self.n, self.n + switch.law.n)
        self.n += switch.law.n
        # An interconnection calls its parts until their inputs settle, so the last call counts.
        for places in switch.places():
            self._iterated.add(switch)
            if places > 1:
                raise _shared(switch)

    def size(self, values: Array) -> Array:
        """Magnitudes by channel (last axis); a unit-vector controller's channels share a norm."""
        result = np.abs(values)
        for span in self.balls:
            result[..., span] = np.hypot.reduce(values[..., span], axis=-1, keepdims=True)
        return result

    def direction(self, sigma: Array) -> Array:
        """The s that the ideal laws give for ``sigma``."""
        return sigma / np.maximum(self.size(sigma), TINY)

    def whole(self, mask: Mask) -> Mask:
        """``mask``, widened to every channel of each unit-vector controller that it touches."""
        return self.size(mask.astype(float)) > 0

    def describe(self, mask: Mask) -> str:
        mask = self.whole(mask)
        parts = [
            f"{switch.name} (channels {np.flatnonzero(mask[span]).tolist()})"
            for switch, span in self.spans.items()
            if mask[span].any()
        ]
        parts = [part if n == 1 else f"{n} blocks {part}" for part, n in Counter(parts).items()]
        if self.planes and mask[-len(self.planes) :].any():
            parts.append("a jump in the model's own equations")
        return " and ".join(parts) or "the loop"


def _one_for_each_state(f: Array, n: int) -> Array:
    if f.size not in (1, n):
        raise ValueError(
            f"the right-hand side gives {f.size} rates: give one for each of {n} states"
        )
    return np.resize(f, n)


def not_finite(t: float) -> ValueError:
    return ValueError(
        f"the loop gives NaN or infinity at t = {t:g}: it has diverged, or left the model's domain"
    )


def _skipped(switch: Switch) -> WiringError:
    return WiringError(
        f"{switch.name} is evaluated at some times and not at others: evaluate it in every call "
        "of the right-hand side, and multiply its output by zero to turn it off"
    )


def _shared(switch: Switch) -> WiringError:
    return WiringError(
        f"{switch.name} is used in two places in one loop: make a controller, or call "
        "to_control(), once for each place"
    )
