"""The continuous controller of a whole plant."""

import numpy as np
from scipy.optimize import root

from ..._base import Array
from ..._filippov import Switch
from ..._laws import ControllerEquations, LinearPlant
from ..._results import WholeSubject, last_exit
from ..continuous import follow
from ..exact import Sliding
from ..loop import Loop, Trace
from ..runner import Runner

_FIRST_PART = 1 / 128
"""Off the surface, the solver is given this share of the run, then twice as much, and so on."""
_PARTS_IN_A_RUN = 16
"""A part is reported as finely as a run this many times as long."""
_NUDGE = 100
_ON_SURFACE = 1e-9
"""sigma counts as zero below this share of the terms that make it up."""
_SOLVED = 1e-9

Part = tuple[Array, Array, Array]
"""t, z = [x; xc] and u."""


class PlantRunner(Runner):
    """While a linear plant slides under signals that are steps, its motion is solved exactly."""

    subject: WholeSubject

    def run(self, loop: Loop, T: float) -> Trace:
        """``reached`` is the time from which the loop slides, or is in its layer, for good."""
        law, n = self.subject.controller, len(loop.x0)
        scale, tolerance = self._sizes(loop)
        start, corners = np.r_[loop.x0, np.zeros(law.order)], loop.corners(T)
        if corners is None or not Sliding.suits(law, loop.plant):
            parts = [self._follow(loop, T, scale, (0.0, T, start))]
        else:
            parts = self._in_parts(loop, corners, start, scale, tolerance)
        # Where two parts meet, the later one has the u that applies from then on.
        kept = [[array[..., :-1] for array in part] for part in parts[:-1]] + [list(parts[-1])]
        t, z, u = (np.concatenate(pieces, axis=-1) for pieces in zip(*kept, strict=True))
        d, r = (loop.over(signal, t) for signal in (loop.disturbance, loop.reference))
        sensed, y = (read(t, z[:n].T, u.T, d.T).T for read in (loop.plant.sense, loop.plant.output))
        sigma = self.subject.sigma(np.r_[sensed, r, z[n:]])
        if law.widths is not None:
            share = np.atleast_2d(law.switching.size(sigma / law.widths[:, None])).max(axis=0)
            return Trace(t, z[:n], u, sigma, y, last_exit(t, share[None])[0])
        off = np.flatnonzero((tolerance < np.abs(sigma).T).any(axis=1))
        return Trace(t, z[:n], u, sigma, y, np.r_[t, np.inf][off[-1] + 1] if len(off) else 0.0)

    def _in_parts(
        self, loop: Loop, corners: Array, z: Array, scale: Array, tolerance: Array
    ) -> list[Part]:
        assert isinstance(loop.plant, LinearPlant)
        T, claims = corners[-1], self.subject.claims
        sliding, parts, now = Sliding(self.subject.controller, loop.plant, T), [], 0.0
        length = min(_FIRST_PART * T, (claims and claims.reaching_time) or np.inf)
        while now < T:
            end, part = corners[np.searchsorted(corners, now, side="right")], None
            held = loop.held((now + end) / 2)
            w = np.r_[held.disturbance(now), held.reference(now), 1]
            if (np.abs(sliding.sigma @ np.r_[z, w]) <= tolerance).all():
                if sliding.attracts:
                    part = sliding.path(now, end, z, w)
                else:  # No real loop balances on a surface that repels it.
                    across = np.linalg.pinv(sliding.sigma[:, : len(z)] * scale)
                    z = z + across @ (_NUDGE * tolerance) * scale
            if part is None:
                end, length = end if now + 2 * length > end else now + length, 2 * length
                finely = min(T, _PARTS_IN_A_RUN * (end - now))
                part = self._follow(held, finely, scale, (now, end, z))
            parts.append(part)
            now, z = part[0][-1], part[1][:, -1]
        return parts

    def _follow(self, loop: Loop, T: float, scale: Array, part: tuple[float, float, Array]) -> Part:
        law, plant = self.subject.controller, loop.plant
        equations, idle = ControllerEquations(law, Switch), np.clip(0.0, law.u_min, law.u_max)
        direct, span = _feedthrough(loop, idle), law.u_max - law.u_min
        algebraic = np.r_[law.S, law.F][:, : len(direct)][:, direct].any()
        if algebraic and law.widths is None:
            raise ValueError(
                "a sensor reads u directly, and this ideal controller switches on that sensor at "
                "once, so the loop has no solution: give it a period or a boundary layer"
            )

        def control(t: float, x: Array, xc: Array) -> tuple[Array, Array]:
            d, r = loop.disturbance(t), loop.reference(t)

            def answer(u: Array) -> Array:
                return equations.output(t, xc, np.concatenate([plant.sense(t, x, u, d), r]))

            u = idle
            if algebraic:
                u = root(lambda u: (answer(u) - u) / span, idle, tol=_SOLVED**1.5).x
                if (np.abs(answer(u) - u) > _SOLVED * span).any():
                    raise RuntimeError(f"the algebraic loop through the sensors fails at t = {t:g}")
            signals = np.concatenate([plant.sense(t, x, u, d), r])
            u = equations.output(t, xc, signals)
            if direct.any():
                signals = np.concatenate([plant.sense(t, x, u, d), r])
            return u, equations.rate(t, xc, signals)

        trace, xc = follow(loop, T, control, law.order, scale=scale, part=part)
        return trace.t, np.r_[trace.x, xc], trace.u

    def _sizes(self, loop: Loop) -> tuple[Array, Array]:
        """A size for each of x and xc, and how near zero sigma must be to count as there."""
        law, claims, r = self.subject.controller, self.subject.claims, np.abs(loop.reference(0.0))
        x = np.full(len(loop.x0), np.abs(np.r_[loop.x0, r]).max() or 1.0)
        if claims is not None and len(proved := self.subject.state_size(claims)) == len(x):
            x = np.where(proved > 0, np.maximum(proved, np.abs(loop.x0)), x)
        on_y, on_r, on_xc = np.split(law.S, np.cumsum([len(law.sensor_labels), law.p]), axis=1)
        inputs = np.zeros(law.m), 0 * loop.disturbance(0.0)
        sensed = sum(np.abs(loop.plant.sense(0.0, one, *inputs)) for one in np.diag(x))
        terms = np.abs(on_y) @ sensed + np.abs(on_r) @ r + np.abs(law.offset)
        xc = np.abs(np.linalg.pinv(on_xc)) @ terms
        # That sizes an integrator in sigma. An observer's states are more like the plant's own.
        told = (xc > _ON_SURFACE * xc.max(initial=0)) & (law.widths is None)
        xc = np.where(told, xc, np.maximum(xc, x.max()))
        return np.r_[x, xc], _ON_SURFACE * (terms + np.abs(on_xc) @ xc)


def _feedthrough(loop: Loop, idle: Array) -> Array:
    """Which sensors read u directly."""
    x, d = loop.x0, loop.disturbance(0.0)
    if not isinstance(loop.plant, LinearPlant):
        x = x + 1e-3 * (np.abs(x) + 1)  # At the start itself, a product with u may be zero.
    trials = [loop.plant.sense(0.0, x, u, d) for u in (idle, *(idle + np.eye(len(idle))))]
    return np.ptp(trials, axis=0) > 0
