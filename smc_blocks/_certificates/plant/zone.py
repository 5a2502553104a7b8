"""Choose the linear zone of a digital controller."""

from collections.abc import Sequence

import numpy as np

from ..._base import Array
from ..._laws import PlantLaw, PlantStep
from ..._plants import Region, Task
from .loops import PlantSampling
from .search import Judge, Score

_WELL_DAMPED = 0.4
"""An integrator under feedback hardly overshoots while its gain times its latency is this."""
_WIDENINGS = 2.0 ** np.arange(-1, 11)
_NUDGES = (0.7, 1.0, 1.4)
_MOST_BLEED = 0.15
"""The share of the excess that may be unwound while one sample is on its way."""
_MOST_CENTRE = 0.8
_MOST_SURVEYS = 3
_HALVINGS = (1, 2, 3, 4, 6, 8, 11, 14)


class Timing:
    """Makes the digital forms of a law that share a period, a delay, a noise and a lag."""

    def __init__(
        self, task: Task, period: float, delay: int, noise: Region | None, lag: float
    ) -> None:
        self.task, self.period, self.delay, self.noise, self.lag = task, period, delay, noise, lag
        self.latency = (delay + 0.5) * period + lag
        self.bandwidth = _WELL_DAMPED / self.latency

    def at(self, period: float) -> "Timing":
        return Timing(self.task, period, self.delay, self.noise, self.lag)

    def narrowest(self, law: PlantLaw) -> Array:
        """Widths at which the strongest plant's sigma is well damped, and noise fits in."""
        n, Sx = law.n, law.S[:, : law.n]
        gains = (Sx @ self.task.dynamics[:, :, n : n + law.m] @ law.K).diagonal(axis1=1, axis2=2)
        widths = np.abs(gains).max(axis=0) / self.bandwidth
        if self.noise is not None:
            widths = np.maximum(widths, 2 * self.noise.reach(Sx))
        return widths if law.switching.norm != 2 else np.full(len(widths), widths.max())

    def sampling(self, law: PlantLaw, widths: Array) -> PlantSampling:
        task, n = self.task, law.n
        # At sigma = 0 the law gives the mean plant's equivalent control, at the set-point or,
        # where integrators will find that, at the start.
        x = np.mean(task.start.bounds(n), axis=0) if law.p else np.zeros(n)
        mean = task.dynamics.mean(axis=0)
        drift = law.S @ np.r_[mean @ np.r_[x, law.bias, task.w[0]], law.C @ x - task.r[0]]
        centre = -np.linalg.lstsq(law.S[:, :n] @ mean[:, n : n + law.m] @ law.K, drift)[0]
        centre = _MOST_CENTRE * law.switching.s(centre, _MOST_CENTRE)
        rate = np.abs(law.S[:, n:] @ law.unwind).diagonal().max()
        slowed = max(1.0, rate * (self.latency + self.period / 2) / _MOST_BLEED)
        step = PlantStep(law, self.period, widths, centre, law.unwind * self.period / slowed)
        return PlantSampling(step, self.delay, self.noise, self.lag)

    def best(
        self, law: PlantLaw, judge: Judge, also: Sequence[Array] = ()
    ) -> tuple[PlantSampling, Score]:
        """The best zone that is found, and its score over every cell.

        :param also: widths to try besides
        """

        def tried(widths: Array) -> tuple[PlantSampling, Score]:
            sampling = self.sampling(law, widths)
            return sampling, judge.quick(law, sampling)

        def rank(trial: tuple[PlantSampling, Score]) -> tuple[float, float]:
            return trial[1].rank

        # Widen the zone for as long as that helps.
        trials: list[tuple[PlantSampling, Score]] = []
        for widening in _WIDENINGS:
            trials.append(tried(self.narrowest(law) * widening))
            if len(trials) > 1 and trials[-2][1].proved and rank(trials[-1]) > rank(trials[-2]):
                break
        sampling, score = min([*trials, *map(tried, also)], key=rank)
        judge.cut(law, sampling)
        for _ in range(_MOST_SURVEYS):
            sampling, score = min((tried(sampling.step.widths * by) for by in _NUDGES), key=rank)
            if not score.proved or (score := judge.survey(law, sampling)).proved:
                break
        return sampling, score

    def remedy(self, law: PlantLaw) -> str:
        """What would let this law be proved."""
        for halvings in _HALVINGS:
            period = float(f"{self.period / 2**halvings:.2g}")
            if self.at(period).best(law, Judge(self.task))[1].proved:
                return f"A period of {period:g} s would do"
        causes = [name for name in ("noise", "lag") if getattr(self, name)]
        if causes:
            return f"No shorter period helps: the {' or the '.join(causes)} is too large for it"
        return "It has too little input to spare for any period"
