"""A quick estimate of how wide the proof's sets will be, by which the search prefers calm laws.

The proof treats what a linear model leaves out as noise. That grows with the set, and the set
grows with it. Here the same is worked out on linear loops frozen at a few moments of a move.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smc_blocks._base import Array
from smc_blocks._laws import Controller

from .bench import Bench, most_unlike
from .equilibria import slopes
from .runs import Runs

_MOMENTS = 4
_CELL = 0.007
"""A cell's half-width, as a share of the range of each parameter and signal."""
_LOSS = 1.1
"""The proof's ellipsoids make its sums about so much larger than they are."""
_TRIAL = 1.7
"""The sets are tried at so many times the width that noise alone gives them."""
_BRIEF = 2.0
"""A moment of a move soon passes, so its growth counts for so much less than that at rest."""
_ROUNDS = 3


class Spreads(NamedTuple):
    """Half-widths (law, signal), each in the worst loop."""

    ripple: Array
    """Of u at rest, from noise alone."""
    stray: Array
    """Of y likewise."""
    growth: Array
    """Under 1 if sets of the trial's width hold the effect of their own remainder."""
    y: Array
    """Of y at rest, with that remainder."""


class Estimator:
    def __init__(self, bench: Bench, noise: Array, law: Controller, runs: Runs) -> None:
        """``runs`` are those of one good law, from which the moments are chosen."""
        problem, steps = bench.problem, bench.nominal.steps
        self.bench, self.n, columns = bench, problem.plant.nstates, problem.order[: len(steps)]
        u = runs.wanted[:, 0].clip(law.u_min[:, None], law.u_max[:, None])
        at, every = problem.split(bench.points), max(len(u) // 24, 1)
        constants = (np.broadcast_to(one, (len(u), *one.shape)) for one in (at.d, at.p))
        z = problem.join(runs.x[:, 0].mT, u.mT, *constants)[::every].reshape(-1, problem.graph.size)
        J = slopes(problem.graph, z, problem.order, steps).reshape(len(z), -1)
        usable = np.isfinite(np.c_[z, J]).all(axis=1) & (runs.error[-1, 0] < np.inf).all()
        moments = z[usable][most_unlike(J[usable], _MOMENTS)] if usable.any() else z[:0]
        self.z = np.r_[bench.rests, moments]
        self.noise = noise
        self.loops = bench.linearised(law, self.z, [(1, bench.delays[1])])
        self.cell = _CELL * np.ptp(np.r_[z[usable], self.z], axis=0)
        shifts = np.diag(np.maximum(self.cell, 1e-100))
        with np.errstate(all="ignore"):
            ahead, behind = (
                slopes(problem.graph, self.z[:, None] + sign * shifts, problem.order, steps)
                for sign in (1, -1)
            )
            tilt = np.nan_to_num(np.abs(ahead - behind) / 2, posinf=0)
        self.tilt = tilt.sum(axis=1)
        self.curvature = (tilt / shifts.diagonal()[:, None, None])[:, columns].transpose(0, 2, 3, 1)
        self.moved = np.zeros((len(self.z), len(steps)))
        self.moved[:, : self.n] = np.abs(problem.plant.f(self.z)) * problem.timing.period / 8

    def __call__(self, laws: Sequence[Controller]) -> Spreads:
        problem, n, law = self.bench.problem, self.n, laws[0]
        noise, rests, size = self.noise, len(self.bench.rests), n + law.m
        gains = self.loops.gains(laws)
        u, outputs = slice(n, size), slice(size, size + problem.plant.noutputs)
        radii = alone = gains[..., : len(noise)] @ noise
        for _ in range(_ROUNDS):
            radii = radii * _TRIAL / (radii[..., u] / alone[..., u]).max(axis=2, keepdims=True)
            errors = [self._remainder(radii[..., :size], self.moved)[..., :n]]
            if law.model is not None:
                estimate = radii[..., outputs.stop + problem.order[:size]]
                errors.append(self._remainder(estimate, 0)[..., list(law.model.rows)])
            more = gains[..., len(noise) :] @ np.concatenate(errors, axis=-1)[..., None]
            radii = alone + _LOSS * more[..., 0]
        growth = ((radii[..., u] / alone[..., u]).max(axis=2) - 1) / (_TRIAL - 1)
        growth[:, rests:] /= _BRIEF
        ripple, stray = alone[:, :rests, u].max(axis=1), alone[:, :rests, outputs].max(axis=1)
        return Spreads(ripple, stray, growth.max(axis=1), radii[:, :rests, outputs].max(axis=1))

    def _remainder(self, radii: Array, moved: Array | float) -> Array:
        curved = (self.curvature @ (radii / 3 + moved)[:, :, None, :, None])[..., 0]
        return ((self.tilt + curved) @ radii[..., None])[..., 0]
