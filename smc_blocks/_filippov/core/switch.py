"""The place where a control law meets the solver."""

import threading
from contextvars import ContextVar
from typing import Protocol
from weakref import WeakKeyDictionary, ref

import numpy as np

from ..._base import Array, Mask
from ..._laws import Law
from .memory import Entry, Memory


class Probe(Protocol):
    def visit(self, switch: "Switch", sigma: Array) -> Array:
        """Take the sigma that reached a controller, and give the s that it must use."""

    def pinned(self, switch: "Switch") -> Mask | None:
        """The controller's channels whose sigma must count as exactly zero."""


active_probe: ContextVar[Probe | None] = ContextVar("active_probe", default=None)


class _Runs(threading.local):
    """For each switch, its latest run in this thread, and its channels there."""

    def __init__(self) -> None:
        self.latest: WeakKeyDictionary[Switch, tuple[ref[Memory], slice]] = WeakKeyDictionary()


runs = _Runs()


class Switch:
    """One use of a law in a loop.

    While ``FilippovSolver`` evaluates the loop, it takes s from the solver. When the host works
    out its outputs during the run, it takes s from the run's log. Otherwise it is the plain law.
    """

    def __init__(self, law: Law, name: str | None = None) -> None:
        self.law = law
        self.name = name or law.name

    def __call__(self, t: float, sigma: Array) -> Array:
        probe = active_probe.get()
        s = self._unattended(t, sigma) if probe is None else probe.visit(self, sigma)
        return self.law.K.dot(s)

    def resolve(self, t: float, sigma: Array) -> tuple[Array, Array]:
        """s, and the distance of sigma from the surface, free of rounding while it slides."""
        probe, distance = active_probe.get(), self.law.size(sigma)
        if probe is not None:
            s, pinned = probe.visit(self, sigma), probe.pinned(self)
        else:
            s, entry = self._unattended(t, sigma), self._logged(t)
            pinned = None if entry is None else entry.held & (distance <= entry.band)
        if pinned is None:
            return s, distance
        return s, distance * ~(pinned if distance.ndim else pinned[0])

    def join(self, memory: Memory) -> None:
        """Called once in each run, as the solver starts."""

    def places(self) -> list[int]:
        """How often this switch is wired into each running system that iterates its parts."""
        return []

    def _logged(self, t: float) -> Entry | None:
        reference, span = runs.latest.get(self, (None, None))
        memory = None if reference is None else reference()
        entry = None if memory is None else memory.log.get(t)
        return entry and Entry(entry.s[span], entry.band[span], entry.held[span])

    def _unattended(self, t: float, sigma: Array) -> Array:
        if not np.isfinite(sigma).all():
            raise ValueError(
                f"{self.name} got sigma = {sigma} at t = {t:g}: the loop is not finite"
            )
        entry = self._logged(t) if self.law.layer is None else None
        if entry is None:
            return self._plain(t, sigma)
        applies = self.law.size(sigma) <= entry.band
        return entry.s if applies.all() else np.where(applies, entry.s, self.law.s(sigma))

    def _plain(self, t: float, sigma: Array) -> Array:
        """s, for a call that belongs to no run of ``FilippovSolver``."""
        return self.law.s(sigma)
