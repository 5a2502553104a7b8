"""Improve a surface, and any digital layer, by Nelder and Mead's method."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from smc_blocks._base import Array
from smc_blocks._tuning.plant import Score, Scorer

from .search import Choice, SurfaceSearch, Trial, rank

_TRIALS_A_COORDINATE = 40
_FEWEST_TRIALS, _MOST_TRIALS = 30, 140
_MOST_WORK = 300_000
_FARTHEST = 20.0
_HUGE = 1e100
_PENALTY = 6.0
"""Past the need aimed at, 1% more need counts as this many percent more cost."""
_HALVINGS = 4


class _Round(NamedTuple):
    share_of_trials: float
    first_step: float
    need: float


_ROUNDS = (
    _Round(0.65, 0.4, 0.995),
    _Round(0.35, 0.15, 0.995),
    _Round(0.2, 0.1, 0.98),
    _Round(0.2, 0.1, 0.95),
)
"""The first two always run. The others aim lower, for when the unwatched cells keep failing."""
_RESTART, _FAR = _Round(0.5, 0.4, 0.995), 1.5
"""A digital design that gains this factor in the first round is far from done, and starts again."""


def polished(search: SurfaceSearch, first: Trial) -> list[Trial]:
    """The first trial and the result of each round, the best first."""
    trials = [first]
    coordinates = first.choice.family.size + (search.brief.timing is not None)
    work = search.scorers[-1].work(search.loops(first.choice)[1][-1])
    affordable = max(_MOST_WORK // work, _FEWEST_TRIALS)
    count = min(_TRIALS_A_COORDINATE * coordinates, _MOST_TRIALS, affordable)

    def run(round_: _Round) -> Trial:
        found = _Descent(search, trials[-1].choice, round_, count).run()
        trials.append(search.trial(found.choice, Scorer.survey) if found.score.proved else found)
        return found

    for number, round_ in enumerate(_ROUNDS if coordinates else ()):
        found = run(round_)
        if not number and search.brief.timing and _FAR * found.score.cost < first.score.cost:
            run(_RESTART)
        if number and (trials[-1].score.proved or not found.score.proved):
            break
    return sorted(trials, key=rank)


class _Proved(Exception):
    """Ends the search for a first design that is proved."""


class _Descent:
    """One round. In its scores, a need of 1 is the one that the round aims at."""

    def __init__(self, search: SurfaceSearch, start: Choice, round_: _Round, trials: int) -> None:
        self.search, self.round, self.trials = search, round_, int(round_.share_of_trials * trials)
        self.digital = search.brief.timing is not None
        self.best = _scaled(search.trial(start), 1 / round_.need)

    def run(self) -> Trial:
        if not self.best.score.proved:
            with suppress(_Proved):
                self._minimise(self._need)
        if self.best.score.proved and self.best.score.cost > 0:
            # The penalty lets the search end a little outside: come back towards the best inside.
            outside, inside = self._minimise(self._penalised_cost), self._place()
            for _ in range(0 if self._score(outside).proved else _HALVINGS):
                middle = (inside + outside) / 2
                inside, outside = (
                    (middle, outside) if self._score(middle).proved else (inside, middle)
                )
        return _scaled(self.best, self.round.need)

    def _place(self) -> Array:
        return np.r_[self.best.choice.step, [np.log(self.best.choice.widening)] * self.digital]

    def _score(self, point: Array) -> Score:
        point, choice = np.clip(point, -_FARTHEST, _FARTHEST), self.best.choice
        widening = float(np.exp(point[-1])) if self.digital else 1.0
        choice = choice._replace(step=point[: choice.family.size], widening=widening)
        found = _scaled(self.search.trial(choice, rival=self.best), 1 / self.round.need)
        self.best = min(self.best, found, key=rank)
        return found.score

    def _need(self, point: Array) -> float:
        score = self._score(point)
        if score.proved:
            raise _Proved
        return np.log(min(score.need, _HUGE))

    def _penalised_cost(self, point: Array) -> float:
        score = self._score(point)
        cost, need = np.clip([score.cost, score.need], [1 / _HUGE, 1], _HUGE)
        return np.log(cost) + _PENALTY * np.log(need)

    def _minimise(self, measure: Callable[[Array], float]) -> Array:
        start = self._place()
        simplex = start + self.round.first_step * np.r_[[0 * start], np.eye(len(start))]
        options = {"initial_simplex": simplex, "maxfev": self.trials, "xatol": 0.02, "fatol": 0.003}
        return minimize(measure, start, method="Nelder-Mead", options=options).x


def _scaled(trial: Trial, factor: float) -> Trial:
    return Trial(trial.choice, trial.score._replace(need=trial.score.need * factor))
