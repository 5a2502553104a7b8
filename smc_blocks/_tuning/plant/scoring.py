"""Score a loop by a quick run of its proof, for the searches for a surface and for a layer."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from ..._base import Array, CertificateError
from ..._certificates import PlantCertificate
from ..._certificates.plant import (
    NEEDS_INPUT,
    PASSES_X_MAX,
    WIDEST_CELL,
    Cells,
    Effort,
    Findings,
    Held,
    PlantSampling,
    Unproved,
    analyse,
)
from ..._laws import PlantLaw
from ..._plants import Task
from .covers import cover_of, cut_cover

_TOLERANCES = (0.05, 0.02, 0.005)
"""Settling is timed to these shares of the first error. Several make the measure smooth."""
_BLOCKING = ((0.9, 1.2), (1.0, 1.7))
"""As the final error goes from well inside one of those bands to outside it, settling to that band
is lost, and the cost rises by this factor."""
_ERROR_TIE_BREAK = 0.05
_ROUNDING = 1e-10
_TABLE_ENTRIES = 70_000
"""The cells together have about this many entries in their impulse responses."""
_MOST_CELLS = {False: 64, True: 128}
"""For an ideal loop, and for a digital one."""
_MORE_CELLS = 1.6
"""A small plant gets this many times as many, to win back what a range of delays or lags costs."""
_MOST_WATCHED = 8
_MOST_WATCHED_ACTUATORS = 3
_WORTH_WATCHING = 1.1
"""A cell of delays and lags is watched if it fails, or costs this much more than the others."""
_WORTH_FINER_ACTUATORS = 1.02
_MANY_LOOPS = 32
"""The proof of more loops than this takes half as many intervals of time."""
_WORTH_NARROWING = 0.8
_WORTH_CUTTING = 1.15
"""A proof with one cell covers a plant that varies in time, which is worth this much of a claim."""


class Score(NamedTuple):
    """The design is proved if ``need`` is below 1. Of those that are, the least ``cost`` wins."""

    need: float
    cost: float
    obstacle: str
    bounded: bool
    influence: Array | None
    worst: list[int]
    """The cells that decide it."""

    @property
    def proved(self) -> bool:
        return self.need < 1

    @property
    def rank(self) -> tuple[float, float]:
        return (0.0, self.cost) if self.proved else (self.need, 0.0)


class Scorer:
    """Scores loops for one task, by their settling or else by their reaching time.

    A score rests on a few cells. ``quick`` looks only at those that have decided a ``survey``.
    """

    def __init__(self, task: Task, by_reaching: bool = False) -> None:
        self.task, self.by_reaching = task, by_reaching
        self.uncut = self.cover = cover_of(task.dynamics, task.n + len(task.controls))
        self._whole = self._cells = self.uncut.cells(task.dynamics)
        self._watched: list[int] = []
        self._actuators = [-1]
        """The cells of delays and lags that are watched: at first, only the slowest."""
        target = task.r if task.p else (0.0, 0.0)
        above, below = task.start.support(task.C), task.start.support(-task.C)
        self._first_error = np.maximum(above - target[0], below + target[0]) + target[1]
        A, _, E = np.split(
            np.abs(task.dynamics).max(axis=0), [task.n, task.n + len(task.controls)], 1
        )
        pushed = E @ (np.abs(task.w[0]) + task.w[1]) / (np.abs(np.linalg.eigvals(A)).max() or 1.0)
        self._rounding = _ROUNDING * np.abs(task.C) @ (task.start.extent(task.n) + pushed)
        """An error under this is no error."""

    def quick(self, law: PlantLaw, sampling: PlantSampling | None) -> Score:
        if not self._watched:
            self.cut(law, sampling)
        return self._score(law, sampling, self._cells.take(self._watched or [0]))

    def survey(self, law: PlantLaw, sampling: PlantSampling | None) -> Score:
        score = self._score(law, sampling, self._cells)
        if len(self._cells.centres) > _MOST_WATCHED:
            self._watched = list(dict.fromkeys(score.worst + self._watched))[:_MOST_WATCHED]
        if sampling is None or not score.proved:
            return score
        cells = self._cells.take(self._watched or [0])
        unwatched = set(range(-len(sampling.actuators), 0)) - set(self._actuators)
        others = {k: self._score_one(law, sampling, cells, k) for k in sorted(unwatched)}
        worst = max(others, key=lambda k: others[k].rank, default=None)
        if worst is None or others[worst].rank <= (0.0, _WORTH_WATCHING * score.cost):
            return score
        self._actuators = [-1, worst, *self._actuators[1:]][:_MOST_WATCHED_ACTUATORS]
        return _worst([score, others[worst]])

    def cut(self, law: PlantLaw, sampling: PlantSampling | None) -> None:
        """Cut the polytope to suit this loop, and watch cells that lie far apart."""
        influence = self._score(law, sampling, self._whole).influence
        if influence is None:
            return
        self.cover = cut_cover(self.uncut, influence, self._most_cells(sampling))
        self._cells = self.cover.cells(self.task.dynamics)
        narrowed = (self._cells.radius / self._whole.radius).mean(axis=0)
        if influence @ narrowed > _WORTH_NARROWING * influence.sum():
            self.cover, self._cells = self.uncut, self._whole
        centres = self._cells.centres.reshape(len(self._cells.centres), -1)
        spread = np.ptp(self.task.dynamics, axis=0).ravel()
        places = (centres - centres.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
        distance, self._watched = np.linalg.norm(places, axis=1) + 1e3, []
        for _ in range(len(places) if len(places) <= _MOST_WATCHED else _MOST_WATCHED // 2 + 1):
            self._watched.append(int(distance.argmax()))
            distance = np.minimum(
                distance, np.linalg.norm(places - places[self._watched[-1]], axis=1)
            )

    def certificate(
        self, law: PlantLaw, sampling: PlantSampling | None, digital: PlantCertificate | None = None
    ) -> PlantCertificate:
        """The full proof. Raises ``CertificateError`` if it does not hold."""
        options = [(self.cover, self._cells, sampling)]
        if not law.p and sampling is None and len(self._cells.centres) > 1:
            whole, cut = self._score(law, None, self._whole), self.quick(law, None)
            if whole.proved:
                place = int(whole.cost > _WORTH_CUTTING * cut.cost)
                options.insert(place, (self.uncut, self._whole, None))
        if sampling is not None:
            coarse, cells = (
                replace(sampling, finest=WIDEST_CELL),
                self._cells.take(self._watched or [0]),
            )
            if len(coarse.actuators) < len(sampling.actuators):
                wide, fine = (self._score_one(law, one, cells, -1) for one in (coarse, sampling))
                if wide.rank <= (0.0, _WORTH_FINER_ACTUATORS * fine.cost):
                    options.insert(0, (self.cover, self._cells, coarse))
        for cover, cells, loop in options:
            density = 32 if len(cells.centres) * _delays(sampling) > _MANY_LOOPS else 64
            try:
                cover = replace(cover, density=density)
                return PlantCertificate.of(law, self.task, cover, loop, digital)
            except CertificateError as error:
                failure = error
        raise failure

    def _score(self, law: PlantLaw, sampling: PlantSampling | None, cells: Cells) -> Score:
        return _worst([self._score_one(law, sampling, cells, k) for k in self._actuators])

    def _score_one(
        self, law: PlantLaw, sampling: PlantSampling | None, cells: Cells, which: int
    ) -> Score:
        held: Held = "all" if law.p else "nothing"
        actuator = None if sampling is None else sampling.actuators[which]
        effort = Effort(16, 64, 1e-3, ranges=self.task.x_max is not None)
        try:
            cases = [held] * bool(law.p or sampling)
            found = analyse(law, self.task, cells, sampling, actuator, effort, cases)
        except Unproved as error:
            # Behind any loop that can be bounded, however badly, and the unstable ones last.
            need = error.gain * (1e12 if error.influence is None else 1e6)
            return Score(need, np.inf, str(error), False, error.influence, [error.cell])
        need, obstacle = found.share, NEEDS_INPUT
        if self.task.x_max is not None:
            spread = float((np.abs(found.states) / self.task.x_max).max())
            need, obstacle = max((need, obstacle), (spread, PASSES_X_MAX))
        reaching = self.by_reaching and sampling is None
        cost = (
            found.reaching_time if reaching else self._settling(found, held, sampling is not None)
        )
        telling = np.ptp(found.marks, axis=0) > 0
        worst = found.marks.argmax(axis=0)[telling].tolist()
        return Score(need, cost, obstacle, True, found.influence, worst)

    def _settling(self, found: Findings, held: Held, digital: bool) -> float:
        """The time to come near the final error, made much longer if that error is large."""
        edges, errors = found.edges, np.abs(found.errors[held]).max(axis=0)
        errors = errors * (errors.max(axis=0) > self._rounding)
        # An output that starts at its target is measured against the first bound found for it.
        known = self._first_error > self._rounding
        self._first_error = np.where(known, self._first_error, errors.max(axis=0))
        if not errors.any():
            return 0.0
        scale = np.where(self._first_error > 0, self._first_error, 1.0)
        later = np.maximum.accumulate(errors[::-1] / scale)[::-1]
        left = np.log(np.maximum((later - later[-1]).max(axis=1), 1e-300))
        times = np.interp(-np.log(_TOLERANCES), -left, np.r_[edges[1:-1], edges[-2]])
        final = later[-1].max()
        blocked = np.interp(final / np.array(_TOLERANCES), *_BLOCKING).prod()
        time = times.mean()
        if digital:
            # Where settling cannot tell two layers apart, prefer an early entry and a small error.
            time = (time + min(found.reaching_time, edges[-2]) / 2) * (
                final + 1e-9
            ) ** _ERROR_TIE_BREAK
        return float(time * (1 + (final / _TOLERANCES[1]) ** 2) * blocked)

    def work(self, sampling: PlantSampling | None) -> int:
        """Roughly, the entries that ``quick`` tabulates."""
        return self._entries(sampling) * max(len(self._watched), 1)

    def _entries(self, sampling: PlantSampling | None) -> int:
        task, directions = self.task, len(self.uncut.pieces)
        order = task.n + task.p
        if sampling is not None:
            order += task.p + len(task.controls) * (_delays(sampling) + 1)
        return (2 * directions + 3 * task.n) * (order + 2 * task.n)

    def _most_cells(self, sampling: PlantSampling | None) -> int:
        entries = self._entries(sampling) * (_delays(sampling) + 1) // 2
        most = int(np.clip(_TABLE_ENTRIES // entries, 1, _MOST_CELLS[sampling is not None]))
        ranged = sampling is not None and len(sampling.actuators) > 1
        return int(most * _MORE_CELLS) if ranged and most == _MOST_CELLS[True] else most


def _delays(sampling: PlantSampling | None) -> int:
    """The number of whole delays, from zero to the longest."""
    return 1 if sampling is None else ceil(sampling.delay[1]) + 1


def _worst(scores: list[Score]) -> Score:
    needy = max(scores, key=lambda score: score.need)
    return needy._replace(cost=max(score.cost for score in scores))
