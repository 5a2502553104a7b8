"""The bare loop under an ideal relay, sigma' = A sgn(sigma) + d. The first axis counts the runs."""

import numpy as np

from ..._base import EPS, Array
from ..._filippov import choose_relays
from .runs import Path, Runs

_MOST_SWITCHES = 40_000


def relay_runs(A: Array, d: Array, x0: Array, T: float) -> Runs:
    """Piecewise linear: go from each arrival at a surface straight to the next."""
    times, path, single = np.full(len(x0), np.inf), [], len(x0) == 1
    runs, t, sigma = np.arange(len(x0)), np.zeros(len(x0)), x0.copy()
    speed = np.abs(A).sum(axis=2) + np.abs(d)
    s, on = np.sign(np.where(sigma == 0, d, sigma)), sigma == 0
    held = s == 0
    for _ in range(_MOST_SWITCHES):
        s, held = choose_relays(d, A, s, on, held, 0 * speed)
        rate = d + (A @ s[:, :, None])[:, :, 0]
        rate[held | on & (np.abs(rate) <= 1e-12 * speed)] = 0
        if single:
            path.append((float(t[0]), sigma[0], s[0].clip(-1, 1)))
        arrived = on.all(axis=1) & ~rate.any(axis=1)
        times[runs[arrived]] = t[arrived]
        going = ~arrived & (t < T)
        if not going.all():
            if not going.any():
                return Runs(
                    times, Path(*map(np.transpose, zip(*path, strict=True))) if single else None
                )
            runs, t, sigma, s, held, rate, A, d, speed = (
                array[going] for array in (runs, t, sigma, s, held, rate, A, d, speed)
            )
        closing = np.sign(sigma) * rate < 0
        wait = np.where(closing, -sigma / np.where(closing, rate, 1), np.inf)
        step = np.minimum(wait.min(axis=1), T - t)[:, None]
        sigma, t = sigma + step * rate, np.where(step[:, 0] < T - t, t + step[:, 0], T)
        # A spiral ends when what is left of it is below the resolution of t.
        on = (wait <= step) | (np.abs(sigma) <= 8 * EPS * speed * t[:, None])
        sigma[on] = 0
        arriving = on & ~held
        held = held | arriving & (arriving.sum(axis=1, keepdims=True) > 1)
        s = np.where(arriving, -s, s)
    times[runs] = np.nan
    return Runs(times, None)
