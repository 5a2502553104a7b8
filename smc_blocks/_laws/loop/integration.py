"""Integrate a plant from one sample to the next, whether it is smooth, stiff or has jumps."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import LSODA, RK23, RK45

from ..._base import Array, warn

_RTOL, _RTOL_OF_MANY = 1e-10, 1e-8
_ATOL_PER_RTOL = 1e-2
_SIZE_AT_REST = 1e-3
"""A state that has not yet moved is taken to be this share of the largest, or of 1."""
_EXPLICIT_STEPS, _IMPLICIT_STEPS, _FIXED_STEPS = 100, 5000, 32
_SPANS_BETWEEN_TRIES = 10


class Integrator:
    """Tries an explicit method, and then one for stiff plants. If that fails too, the plant is
    stuck on a jump, as under dry friction, and fixed steps replace it from then on."""

    def __init__(self, x0: Array) -> None:
        self._size, self._stuck, self._wait = np.abs(x0), False, 0
        self._rtol = _RTOL if x0.ndim == 1 else _RTOL_OF_MANY

    def __call__(self, rate: Callable[[float, Array], Array], x: Array, t: Array) -> Array:
        """x at each of ``t[1:]`` (first axis), from its value at ``t[0]``."""
        size = self._size = np.maximum(self._size, np.abs(x))
        size = np.where(size > 0, size, _SIZE_AT_REST * (size.max() or 1))
        span, band = t[-1] - t[0], x.shape[-1] - 1
        tolerances = {"rtol": self._rtol, "atol": _ATOL_PER_RTOL * self._rtol * size.ravel()}

        def attempt(method: Any, steps: int, **options: Any) -> Array | None:
            def flat(time: float, y: Array) -> Array:
                return rate(time, y.reshape(x.shape)).ravel()

            solver = method(flat, t[0], x.ravel(), t[-1], **options)
            found: list[Array] = []
            for _ in range(steps):
                solver.step()
                if solver.status == "failed" or not np.isfinite(solver.y).all():
                    return None
                if (passed := t[1 + len(found) :][t[1 + len(found) :] <= solver.t]).size:
                    found.extend(solver.dense_output()(passed).T)
                if solver.status == "finished":
                    return np.reshape(found, (-1, *x.shape))
            return None

        self._wait -= 1
        if self._wait < 0:
            if (path := attempt(RK45, _EXPLICIT_STEPS, first_step=span, **tolerances)) is not None:
                return path
            self._wait = _SPANS_BETWEEN_TRIES
        if not self._stuck:
            path = attempt(LSODA, _IMPLICIT_STEPS, lband=band, uband=band, **tolerances)
            if path is not None:
                return path
        h = span / _FIXED_STEPS
        if (path := attempt(RK23, 2 * _FIXED_STEPS, first_step=h, max_step=h, atol=np.inf)) is None:
            raise FloatingPointError
        if not self._stuck:
            self._stuck = True
            warn(
                "the plant sticks on a jump in its equations, as it would under dry friction. "
                f"There it takes {_FIXED_STEPS} fixed steps a period, which are less accurate"
            )
        return path
