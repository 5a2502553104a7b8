"""The plants on which a law is tried: corners of the box, in motion and at rest."""

from collections.abc import Sequence

import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates.nonlinear import Problem, Simulated
from smc_blocks._laws import Controller

from .equilibria import Nominal, corners, hold, slopes, solve
from .runs import Linearised, Runs, run

MAX_SAMPLES = 4000
"""The longest run that is tuned or proved."""
_RESTS = 6
"""So many equilibria, as unlike as can be, stand for all."""
_SUBSTEPS = 6
"""The runs that a certificate reports take so many times as many steps as those of the search."""
_INSIDE = 32
_RUNAWAY = 1e30


class Bench:
    def __init__(self, problem: Problem, nominal: Nominal) -> None:
        self.problem, n = problem, problem.plant.nstates
        self.nominal, self.A, self.points = nominal, nominal.J[:n, :n], _scenarios(problem)
        at = problem.split(self.points)
        self.held = solve(problem, self.points, nominal.point)
        z = problem.join(self.held.x, self.held.u, at.d, at.p)
        J = slopes(problem.graph, z, problem.order, nominal.steps)
        chosen = most_unlike(J.reshape(len(J), -1), _RESTS)
        self.rests = z[chosen]
        timing = problem.timing
        self.delays = np.add(timing.delay, np.divide(timing.lag, timing.period)).tolist()
        """A lag counts as a delay in the linear loops."""
        # A step holds the difference from the nominal A, which must be small for that.
        Psi = hold(self.A, problem.timing.period)[1]
        mismatch = np.abs(np.linalg.eigvals(Psi @ (J[:, :n, :n] - self.A))).max()
        self.substeps = int(np.clip(np.ceil(2 * mismatch), 1, 4))

    def linearised(
        self, law: Controller, z: Array, variants: list[tuple[float, float]]
    ) -> Linearised:
        """The loops at each z, for each (gain of the actuators, delay)."""
        problem, model, steps = self.problem, law.model, self.nominal.steps
        J, of_g = slopes(problem.graph, z, problem.order, steps), np.zeros((len(z), 0, law.order))
        if model is not None:
            columns = problem.order[: len(steps)]
            of_z = slopes(model.graph, z.clip(model.low, model.high), columns, steps)
            of_g = (of_z - model.slope[:, columns]) @ model.select[columns]
        J, of_g = (np.tile(one, (len(variants), 1, 1)) for one in (J, of_g))
        return Linearised(problem, J, of_g, *np.repeat(variants, len(z), axis=0).T)

    def margins(self, law: Controller, gains: tuple[float, float], further: float) -> Linearised:
        """The loops at rest as they are, and then with other gains and with a ``further`` delay."""
        least, most = self.delays
        variants = [(1, least), (1, most), (gains[0], most), (gains[1], most), (1, most + further)]
        return self.linearised(law, self.rests, variants)

    def run(self, laws: Sequence[Controller], samples: int) -> Runs:
        """With no noise but its middle."""
        middle = self.problem.noise[0]
        noise = np.broadcast_to(middle[:, None], (samples, len(middle), 1))
        return run(self.problem, laws, self.points, noise, self.A, self.substeps)

    def simulated(self, law: Controller, tol: Array, samples: int) -> Simulated:
        """Each corner under constant noise, its opposite and random noise; and points between."""
        problem, rng = self.problem, np.random.default_rng(0)
        ends = corners(*problem.box)
        inside = rng.uniform(problem.box[0], problem.box[1], (_INSIDE, ends.shape[1]))
        points = np.r_[ends, ends, ends, inside]
        noise: Array = np.zeros((samples, len(points), len(self.problem.noise[0])))
        if (region := problem.timing.noise) is not None:
            ways = rng.standard_normal(noise.shape)
            ways[:, : len(ends)], ways[:, len(ends) : 2 * len(ends)] = (
                ways[0, : len(ends)],
                -ways[0, : len(ends)],
            )
            noise = region.farthest(ways.reshape(-1, ways.shape[2])).reshape(ways.shape)
        noise = noise.swapaxes(1, 2)
        x, error, _ = run(problem, [law], points, noise, self.A, _SUBSTEPS * self.substeps)
        outside = ~np.asarray((np.abs(error[:, 0]) <= tol[:, None]).all(axis=1))
        counts = np.logical_or.accumulate(outside[::-1], axis=0).sum(axis=0)
        worst, settles = int(counts.argmax()), counts.max() <= 0.9 * samples
        has_margins = (
            law.widths is not None and self.margins(law, (0.8, 1.25), 1).decays([law]).min() > 0
        )
        states = np.array([np.fmin.reduce(x, (0, 1, 3)), np.fmax.reduce(x, (0, 1, 3))])
        return Simulated(
            len(points),
            float(counts[worst] * problem.timing.period) if settles else None,
            float(np.nan_to_num(overshoot(error, problem.least_step)[0])),
            np.nan_to_num(states),
            bool(np.isnan(x).any() and np.abs(states).max() < _RUNAWAY),
            bool(has_margins),
            points[worst],
            noise[: counts[worst] + 1, :, worst].T,
        )


def overshoot(error: Array, least: Array) -> Array:
    """For each law, the most that an output passes r, as a share of a step of at least so much."""
    with np.errstate(all="ignore"):
        share = np.where(np.abs(error[0]) >= least[:, None], -error / error[0], 0)
    return share.max(axis=(0, 2, 3)).clip(0)


def _scenarios(problem: Problem) -> Array:
    """Corners of the box, and a few points with set points between."""
    low, high = problem.box
    points = corners(low[:-2], high[:-2], 24)
    points = np.c_[points, np.tile(high[-2:], (len(points), 1))]
    if len(points) <= 12:
        points = np.r_[points, np.c_[points[:, :-2], np.tile(low[-2:], (len(points), 1))]]
    else:
        points[np.random.default_rng(0).permutation(len(points))[::2], -2:] = low[-2:]
    between = points[:: max(len(points) // 4, 1) | 1].copy()
    r = problem.split(between).r
    r[:] = problem.middle.r + 0.4 * (r - problem.middle.r)
    return np.unique(np.r_[points, between], axis=0)


def most_unlike(rows: Array, count: int) -> Array:
    """Each row in turn that is furthest from those before it."""
    rows = (rows - rows.mean(axis=0)) / (np.abs(rows).max(axis=0) + np.finfo(float).tiny)
    chosen = [int(np.linalg.norm(rows, axis=1).argmax())]
    while len(chosen) < min(count, len(rows)):
        gaps = np.linalg.norm(rows[:, None] - rows[chosen], axis=2).min(axis=1)
        chosen.append(int(gaps.argmax()))
    return np.unique(chosen)
