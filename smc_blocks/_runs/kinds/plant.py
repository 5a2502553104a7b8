"""The controller of a whole plant, from ``design_controller``."""

from collections.abc import Sequence

import numpy as np

from ..._base import Array
from ..._certificates import PlantCertificate
from ..._filippov import Switch
from ..._laws import PlantLaw, PlantStep
from ..claims import Claims
from ..continuous import follow
from ..exact import Sliding
from ..loop import Linear, Loop, Trace
from ..runner import Names, Runner

_FIRST_PART = 1 / 128
"""Off the surface, the solver is given this share of the run, then twice as much, and so on."""
_PARTS_IN_A_RUN = 16
"""A part is reported as finely as a run this many times as long."""
_ALIKE = 0.01
_NUDGE = 100
_ON_SURFACE = 1e-9
"""sigma counts as zero below this share of the terms that make it up."""


class PlantRunner(Runner[PlantLaw]):
    """While a linear plant slides under signals that are steps, its motion is solved exactly."""

    law_type = PlantLaw
    bare = False
    overshoots = True

    def claims(self, certificate: PlantCertificate) -> Claims:
        return Claims(
            certificate.plant,
            certificate.start,
            inputs=certificate.inputs,
            limits=(self.law.u_min, self.law.u_max),
            disturbance=certificate.disturbance,
            pushed_inputs=certificate.disturbance_indices,
            reference=certificate.reference,
            reaching_time=certificate.reaching_time,
            states=certificate.states,
            error=certificate.final_error,
            settling=certificate.settling_time,
            envelope=certificate.band,
            period=certificate.period,
            delay=certificate.delay,
            lag=certificate.lag,
            exact_lag=True,
            noise=certificate.noise,
        )

    def digital_claims(self, certificate: PlantCertificate) -> Claims:
        return self.claims(certificate)

    @property
    def names(self) -> Names:
        outputs = [f"y[{j}]" for j in range(self.law.p)] or self.law.state_labels
        if self.certificate is not None:
            outputs = self.certificate.plant.output_labels
        return Names(self.law.state_labels, self.law.input_labels, outputs)

    @property
    def other_labels(self) -> dict[str, Sequence[str]]:
        integrators = [f"eta[{j}]" for j in range(self.law.p)]
        return {"r": self.law.ports.get("r", ()), "memory": integrators}

    def sigma(self, x: Array, memory: Array) -> Array:
        return self.law.sigma(x, memory)

    def outputs(self, x: Array) -> Array:
        if self.law.p:
            return self.law.C @ x
        return x if self.certificate is None else self.certificate.plant.C.mean(axis=0) @ x

    def integrates(self, t: Array, x: Array, memory: Array, r: Array) -> bool:
        # Over the second half, where sigma is spent and a coarse grid does no harm.
        late = np.s_[..., np.searchsorted(t, (t[0] + t[-1]) / 2) :]
        t, y, eta, r = t[late], self.outputs(x)[late], memory[late], r[late]
        miss = np.trapezoid(y - r, t) - (eta[:, -1] - eta[:, 0])
        size = np.trapezoid(np.abs(y) + np.abs(r), t)
        return bool((np.abs(miss) <= _ALIKE * np.maximum(size, _ALIKE * size.max())).all())

    def zone(self, step: PlantStep, measured: Array, memory: Array) -> Array:
        wanted = step.centre + self.sigma(measured, memory).T / step.widths
        return np.atleast_2d(self.law.switching.size(wanted.T)).max(axis=0)

    def first_errors(self, claims: Claims) -> Array:
        C = claims.plants.C
        above, below = (claims.start.support(side * C).max(axis=0) for side in (1, -1))
        if claims.reference is not None:
            low, high = claims.reference.bounds(self.law.p)
            above, below = above - low, below + high
        size = np.maximum(above, below)
        return np.where(size > 0, size, np.abs(C).max(axis=0) @ self._proved_size)

    def sigma_size(self, claims: Claims) -> Array:
        return np.abs(self.law.S[:, : self.law.n]) @ self._proved_size

    def run(self, loop: Loop, T: float) -> Trace:
        """``reached`` is the time from which the loop slides for good."""
        law, scale = self.law, self._scale(loop)
        tolerance, corners = _ON_SURFACE * np.abs(law.S) @ scale, loop.corners(T)
        if corners is None or not isinstance(loop.plant, Linear):
            parts = [self._follow(loop, T, scale)]
        else:
            parts, sliding = [], Sliding(law, loop.plant.A, loop.plant.B, T)
            now, z, length = 0.0, np.r_[loop.x0, np.zeros(law.p)], _FIRST_PART * T
            length = min(length, getattr(self.certificate, "reaching_time", 0) or length)
            while now < T:
                end, path = corners[np.searchsorted(corners, now, side="right")], None
                held = loop.held((now + end) / 2)
                if (np.abs(law.sigma(z[: law.n], z[law.n :])) <= tolerance).all():
                    if sliding.attracts:
                        push = loop.plant.E @ held.disturbance(now)
                        path = sliding.path(now, end, z, push, held.reference(now))
                    else:  # No real loop balances on a surface that repels it.
                        z = z + np.linalg.pinv(law.S * scale) @ (_NUDGE * tolerance) * scale
                if path is None:
                    end, length = end if now + 2 * length > end else now + length, 2 * length
                    parts.append(
                        self._follow(
                            held, min(T, _PARTS_IN_A_RUN * (end - now)), scale, (now, end, z)
                        )
                    )
                else:
                    parts.append(Trace(path[0], path[1][: law.n], path[2], path[1][law.n :]))
                now, z = parts[-1].t[-1], np.r_[parts[-1].x[:, -1], parts[-1].memory[:, -1]]
        t, x, u, eta = _end_to_end(parts)
        off = np.flatnonzero((tolerance < np.abs(law.sigma(x, eta)).T).any(axis=1))
        return Trace(t, x, u, eta, np.r_[t, np.inf][off[-1] + 1] if len(off) else 0.0)

    def _follow(
        self, loop: Loop, T: float, scale: Array, part: tuple[float, float, Array] | None = None
    ) -> Trace:
        law, switch = self.law, Switch(self.law.switching)

        def control(t: float, x: Array, eta: Array) -> tuple[Array, Array]:
            return law.bias + switch(t, law.sigma(x, eta)), law.rate(x, eta, loop.reference(t))

        return follow(loop, T, control, law.p, scale=scale, part=part)

    @property
    def _proved_size(self) -> Array:
        return np.abs(self.certificate.states).max(axis=0)

    def _scale(self, loop: Loop) -> Array:
        """A size for each state and each integrator."""
        law = self.law
        x = np.full(law.n, np.abs(np.r_[loop.x0, loop.reference(0.0)]).max() or 1.0)
        if self.certificate is not None:
            proved = self._proved_size
            x = np.where(proved > 0, np.maximum(proved, np.abs(loop.x0)), x)
        weights = np.abs(law.S[:, : law.n]) @ x
        return np.r_[x, np.abs(np.linalg.pinv(law.S[:, law.n :])) @ weights + np.abs(law.preload)]


def _end_to_end(parts: list[Trace]) -> list[Array]:
    """t, x, u and eta. Where two parts meet, the later one has the u that applies from then on."""
    arrays = [[array[..., :-1] for array in part[:4]] for part in parts[:-1]] + [parts[-1][:4]]
    return [np.concatenate(pieces, axis=-1) for pieces in zip(*arrays, strict=True)]
