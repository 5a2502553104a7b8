"""Search for the controller whose proved bounds are best. LMIs propose, and the proof judges."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from smc_blocks._base import Array, CertificateError
from smc_blocks._certificates import PlantCertificate, PlantSampling
from smc_blocks._certificates.plant import latency
from smc_blocks._laws import Law, PlantLaw, Timing
from smc_blocks._plants import Task
from smc_blocks._tuning.plant import Score, Scorer, layer_bandwidth, narrowest_layer, sampling_of

from .._sdp import Backend
from .form import Form
from .gains import Gain, Limits, gains
from .surfaces import Family, by_decay, by_poles

_DECAY_STEP = 2.5
_MOST_DECAY_STEPS = 10
_DECAY_PER_LATENCY = 0.03
_WIDENINGS = (2.0, 4.0, 10.0, 30.0, 100.0)
_USUAL_SPEED, _MOST_SPEED = 10.0, 1000.0
"""The fastest pole on the surface, as a multiple of the fastest rate in the task."""
_RESERVE = ((0.88, 1.0), (1.0, 1.2))
"""An ideal design pays this much for the last of its input, which a digital form will need."""


class Brief(NamedTuple):
    """All that the user asked for."""

    task: Task
    limits: Limits
    poles: np.ndarray | None
    laws: list[type[Law]]
    timing: Timing | None


class Choice(NamedTuple):
    """A surface in a family, a gain, and how much wider than the narrowest a digital layer is."""

    family: Family
    step: Array
    gain: Gain
    widening: float


class Trial(NamedTuple):
    choice: Choice
    score: Score


def rank(trial: Trial) -> tuple[float, float]:
    return trial.score.rank


class SurfaceSearch:
    """Scores choices for one brief, and finds one to start from."""

    def __init__(self, brief: Brief, sdp: Backend) -> None:
        self.brief, self.sdp, self.task = brief, sdp, brief.task
        self.form = Form(brief.task, brief.limits.half)
        self.fixed = brief.poles is not None or not len(self.form.N)
        """Whether the poles on the surface are given, or there are none."""
        self.bumpless = False
        """Whether the integrators, and not the input, bring the start to the surface."""
        self.scorers = [Scorer(brief.task, by_reaching=self.fixed)]
        """For the ideal loop, and then for any digital one, whose cost is the one that counts."""
        if brief.timing is not None:
            self.scorers.append(Scorer(brief.task))

    def loops(self, choice: Choice) -> tuple[PlantLaw, list[PlantSampling | None]]:
        timing, M = self.brief.timing, choice.family.at(choice.step)
        if timing is not None and not self.fixed:
            # In the boundary layer, a channel that decays by itself follows M z only in part.
            M = M * (1 + self.form.damping / layer_bandwidth(timing) * choice.widening)[:, None]
        law = choice.gain.law(self.task, self.form, self.brief.limits, M, self.bumpless)
        if timing is None:
            return law, [None]
        widths = choice.widening * narrowest_layer(law, self.task, timing)
        return law, [None, sampling_of(law, self.task, timing, widths)]

    def trial(
        self, choice: Choice, by: Callable[..., Score] = Scorer.quick, rival: Trial | None = None
    ) -> Trial:
        """With a ``rival`` that beats the digital loop, the ideal one is not looked at."""
        self.sdp.bar.update()
        law, samplings = self.loops(choice)
        score = by(self.scorers[-1], law, samplings[-1])
        if len(samplings) > 1 and score.bounded and (rival is None or score.rank < rank(rival)):
            ideal = by(self.scorers[0], law, None)
            if ideal.need > score.need:
                score = score._replace(need=ideal.need, obstacle=ideal.obstacle)
        if len(samplings) == 1 and not self.fixed:
            score = score._replace(cost=score.cost * np.interp(score.need, *_RESERVE))
        if not self.fixed:
            score = score._replace(cost=self._tempered(score.cost, choice))
        return Trial(choice, score)

    def _tempered(self, cost: float, choice: Choice) -> float:
        """Keep the poles within reason where the inputs' limits do not."""
        poles = self.form.poles(choice.family.at(choice.step))
        speed = max(np.abs(poles).max() / self.form.fastest, np.finfo(float).tiny)
        if not cost:  # The error is zero on any surface.
            return 1 + np.log(speed / _USUAL_SPEED) ** 2
        return cost * max(1, speed / _MOST_SPEED) ** 2

    def first(self) -> Trial:
        """The best of a few surfaces, gains and layers, scored over every cell."""
        if self.fixed:
            poles = np.zeros(0) if self.brief.poles is None else self.brief.poles
            best = self._on(by_poles(self.form, poles), None)
        else:
            best = self._best_decay()
        law, samplings = self.loops(best.choice)
        for scorer, sampling in zip(self.scorers, samplings, strict=True):
            scorer.cut(law, sampling)
        if not self.fixed and len(self.form.V) > 1:
            again = self._on(best.choice.family, None)
            best = min(again, self.trial(best.choice), key=rank)
        return self.trial(best.choice, Scorer.survey)

    def _best_decay(self) -> Trial:
        rate, timing = self.form.rate, self.brief.timing
        rate = rate if timing is None else min(rate, _DECAY_PER_LATENCY / latency(timing))
        tried: dict[float, Trial] = {0: self._on(by_decay(self.form, self.sdp, rate), None)}
        while True:
            best = min(tried, key=lambda k: rank(tried[k]))
            # Look two steps to each side of the best, or farther while nothing can be bounded.
            reach = 2 if tried[best].score.bounded else _MOST_DECAY_STEPS // 2
            near = sorted(
                range(int(best) - reach, int(best) + reach + 1), key=lambda k: abs(k - best)
            )
            new: list[float] = [k for k in near if k not in tried and abs(k) <= _MOST_DECAY_STEPS]
            if not new and best == int(best):
                new = [k for k in (best + 0.5, best - 0.5) if k not in tried]
            if not new:
                return tried[best]
            family = by_decay(self.form, self.sdp, rate * _DECAY_STEP ** new[0])
            choice, score = tried[best]
            tried[new[0]] = self._on(family, choice.gain if score.bounded else None)

    def _on(self, family: Family, gain: Gain | None) -> Trial:
        """The best gain on a family's own surface, unless one is given, and the best layer."""
        brief, step = self.brief, np.zeros(family.size)
        options = gains(self.task, self.form, brief.limits, family.at(step), brief.laws, self.sdp)
        choices = [Choice(family, step, one, 1.0) for one in ([gain] if gain else options)]
        if not choices:
            raise self.sdp.failure()
        best = min(map(self.trial, choices), key=rank)
        return best if brief.timing is None else self._widened(best)

    def _widened(self, start: Trial) -> Trial:
        """Try a narrower layer, and wider ones until they do worse.

        Where the surface is fixed, the layer is all that can be changed, so go on until one holds.
        """
        best = min(start, self.trial(start.choice._replace(widening=0.5), rival=start), key=rank)
        last = start
        for widening in _WIDENINGS:
            wider = self.trial(start.choice._replace(widening=widening), rival=best)
            worse = last.score.bounded and rank(wider) > rank(last)
            if worse and (best.score.proved or not self.fixed):
                break
            best, last = min(best, wider, key=rank), wider
        return best

    def certificate(self, choice: Choice) -> PlantCertificate | None:
        """The full proof, if it holds."""
        law, samplings = self.loops(choice)
        proved = None
        with suppress(CertificateError):
            for scorer, sampling in reversed(list(zip(self.scorers, samplings, strict=True))):
                proved = scorer.certificate(law, sampling, proved)
            return proved
        return None
