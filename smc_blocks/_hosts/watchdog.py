"""Stop an ordinary ODE solver from grinding on a switching surface."""

import numpy as np

from .._base import Array
from .callers import calling_solver

_REVERSALS_BETWEEN_LOOKS = 50
_CALLS_BETWEEN_LOOKS = 5000
_MOST_LOOKS_TO_GO = 500


class Watchdog:
    """Counts one controller's calls, and now and then looks at who is making them."""

    def __init__(self) -> None:
        self._t = np.nan
        self._latest = self._settled = np.zeros(1)
        self._count = 0
        self._last_look = (0, 0.0)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Watchdog, ()

    def complaint(self, t: float, sigma: Array, ideal: bool) -> str | None:
        """What is wrong, if the solver that is calling will never finish."""
        if ideal and not self._reversed(t, sigma):
            return None
        self._count += 1
        if self._count % (_REVERSALS_BETWEEN_LOOKS if ideal else _CALLS_BETWEEN_LOOKS):
            return None
        solver = calling_solver()
        if solver is None:
            return None
        (known, then), self._last_look = self._last_look, (id(solver), solver.t)
        if known != id(solver) or solver.t < then:
            return None
        if ideal:
            cause = "is an ideal controller and keeps switching"
        elif solver.t_bound - solver.t > _MOST_LOOKS_TO_GO * (solver.t - then):
            cause = "has a boundary layer so thin that the loop is stiff"
        else:
            return None
        return f"{cause}; {type(solver).__name__} cannot follow it past t = {solver.t:.6g}"

    def _reversed(self, t: float, sigma: Array) -> bool:
        # python-control calls several times at one t; only the last call has the true sigma.
        changed = False
        if t != self._t or t == 0:
            changed = bool((self._latest * self._settled < 0).any())
            self._t, self._settled = t, self._latest
        self._latest = np.sign(sigma)
        return changed
