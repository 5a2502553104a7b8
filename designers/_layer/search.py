"""Find gains and feedforwards that do the job on a few hard plants, and then on more."""

import logging
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from smc_blocks._base import Array, Mask
from smc_blocks._certificates import layer
from smc_blocks._laws import Pulse
from smc_blocks._plants import box_around
from smc_blocks._tuning import GAIN_MARGIN, Unproved, hull_for

from .._request import Request
from .._sdp import InfeasibleError
from .descent import descend
from .model import Gains, Model
from .riccati import Pace, feedback, observers, paces
from .trials import Trials
from .tuning import KNOTS, Aims, Block, Design, Move, Tuning

_SPARE = {
    "tol": 0.03,
    "limits": 0.011,
    "x_max": 0.04,
    "overshoot": 0.15,
    "layer": 0.4,
}
_MORE_SPARE = {
    "layer": 1.0,
    "tol": 0.12,
    "limits": 0.05,
    "x_max": 0.06,
    "overshoot": 0.2,
}
_KINDS = ("noise", "limits", "x_max", "overshoot")
_SETTLED = 0.02
"""With no ``tol``, the design is timed to this share of the first error."""
_MOST_CORNERS = 64
_STRONGER = (0.05, 0.15, 0.4, 1.0, 2.5, 6.0, 15.0)
"""The feedback's first guesses, in times the reference model's strength."""
_LAGS_IN_A_MOVE = 40
"""A continuous design is to stay stable behind a lag of its settling time over this."""
_FIRST_PLANTS = 4
_CALMER = (1.15, 1.5)
_SLOWER_TRIES = 4
_REFIT = 1.15
_MORE_KNOTS = 2.5
_LATER = 1.08
_EVERYWHERE = {"soft ripple", "soft damping"}
"""These aims press on nearly every plant."""
_SLACK = 0.03
_STAGES: dict[Move, int] = {"first": 8, "later": 3}
_MENDING = 8
_STEPS = 20
_REGRID = 1.35
_log = logging.getLogger(__name__)


class Search:
    """``points`` holds every plant that is looked at, and ``chosen`` those that are tuned on."""

    def __init__(self, request: Request, tick: Callable[[], object] = bool) -> None:
        self.request, self.model, self._tick = request, Model(request), tick
        model, task = self.model, request.task
        self.hull = hull_for(layer.open_loop(request.specification), task.n + model.m)
        first_error, tol = self._first_error(), request.specification.tol
        # The more directions the polytope has, the more a cell's bounds pass its worst plant.
        spare = _SPARE | {"limits": _SPARE["limits"] * (1 + min(len(self.hull.directions), 7))}
        self.aims = Aims(
            model, _SETTLED * first_error if tol is None else tol, first_error, 1.0, spare
        )
        self.paces = paces(
            model, first_error, self.aims.tol, self.aims.recovers and not self.aims.planned[1]
        )
        if not self.paces:
            raise InfeasibleError(
                "no linear feedback was found that stabilises the mean plant: check its units"
            )

    def _first_error(self) -> Array:
        """How far each output starts from its target; or, if it starts there, may stray from it."""
        task, tol = self.request.task, self.request.specification.tol
        x0, half = box_around(task.start, task.n)
        r, spread = task.r if task.p else (0.0, 0.0)
        size = np.abs(task.C @ x0 - r) + np.abs(task.C) @ half + spread
        if tol is not None:
            return np.maximum(size, 4 * tol)
        return np.where(size > 0, size, self.model.stray())

    def begin(self, deadline: float | None = None) -> Design:
        """The best of the Riccati designs. With a ``deadline``, the gentlest is sought."""
        model, aims = self.model, self.aims
        pace = self._pace(deadline)
        time = deadline or max(pace.settling, 4 * (model.period or 0))
        self._spread(time)
        self.aims = replace(aims, gentle=deadline is not None, least_decay=0.1 / time, steps=True)
        first = aims.refitted(None, len(model.first_amplitudes), time) if aims.planned[0] else None
        later = aims.refitted(None, len(aims.stride), 2 * time) if aims.planned[1] else None
        gains = [
            gain
            for k in _STRONGER
            if (gain := feedback(model, aims.first_error, k * pace.strength))
        ]
        designs = [
            Design(
                *(Gains(*parts) for parts in zip(K, L, pace.gain, strict=True)),
                first,
                later,
                time,
                2 * time,
                1.0,
            )
            for K, L in product(gains, list(observers(model, time)))
        ]
        if not designs:
            raise InfeasibleError("no observer was found for the mean plant: check its units")
        best = designs[0]
        for _ in range(3):
            tuning = self.tuning(best, "first")
            found = tuning.trials.run(
                [aims.law(one) for one in designs], tuning.scenarios, tuning.grid
            )
            blocks = tuning.blocks(tuning.moved(found, None), 0.0)
            # Logarithms, so that no one gross fault hides all the others.
            faults = sum(
                np.log1p(np.maximum(_excess(block, tuning.slot), 0)).max(axis=1)
                * (1 if block.a.size else 10)
                for block in blocks.values()
            )
            faults = np.nan_to_num(faults, nan=np.inf) + 1e3 * np.maximum(
                np.sign(-found.decay.min(axis=1)) * (1 - found.decay.min(axis=1) * time), 0
            )
            best = designs[int(np.nanargmin(faults))]
            if not self.widen(best, "first"):
                break
        slowest = self.tuning(best, "first").responses(tuning.start[None]).decay.min()
        if slowest > 0:
            self.aims = replace(self.aims, least_decay=min(0.25 / time, slowest / 2))
        return best

    def _pace(self, deadline: float | None) -> Pace:
        least = min(pace.effort for pace in self.paces)
        within = [
            pace
            for pace in self.paces
            if pace.effort <= max(2.0 if self.aims.planned[0] else 0.9, 1.02 * least)
        ]
        fastest = min(within, key=lambda pace: pace.settling)
        return next(
            pace for pace in within if pace.settling <= max(deadline or 0, 1.1 * fastest.settling)
        )

    def _spread(self, time: float) -> None:
        """The corners, at the ends of the delay and the lag, and at the edge of each margin."""
        corners, timing = self.hull.corners, self.request.timing
        if len(corners) > _MOST_CORNERS:
            ends = np.r_[corners.argmin(axis=0), corners.argmax(axis=0)]
            drawn = np.random.default_rng(0).permutation(len(corners))[: _MOST_CORNERS - len(ends)]
            corners = corners[np.union1d(ends, drawn)]
        corners = np.unique(np.vstack([corners, corners.mean(axis=0)]), axis=0)
        if timing is None:
            quick, slow = time / _LAGS_IN_A_MOVE * np.array([1e-3, 1])
            own, edges = (
                [(0, quick, 1)],
                [(0, quick, gain) for gain in GAIN_MARGIN] + [(0, slow, 1)],
            )
        else:
            own = [
                (delay, lag, 1)
                for delay, lag in dict.fromkeys(zip(timing.delay, timing.lag, strict=True))
            ]
            delay, lag, _ = own[-1]
            edges = [(delay, lag, gain) for gain in GAIN_MARGIN] + [(delay + 1, lag, 1)]
        self.points = np.array([[*corner, *rest] for rest in own + edges for corner in corners])
        self.nominal: Mask = np.arange(len(self.points)) < len(own) * len(corners)
        # Begin with a few plants that lie far apart.
        places, apart = self.places[self.nominal] - self.places[self.nominal].mean(axis=0), []
        distance = np.linalg.norm(places, axis=1) + len(places.T)
        while len(apart) < min(_FIRST_PLANTS, len(places)):
            apart.append(int(distance.argmax()))
            distance = np.minimum(distance, np.linalg.norm(places - places[apart[-1]], axis=1))
        self.chosen: dict[Move, list[int]] = {"first": apart, "later": apart.copy()}
        self._all: Trials | None = None
        self._dropped: set[int] = set()

    @property
    def places(self) -> Array:
        spread = np.ptp(self.points, axis=0)
        return self.points / np.where(spread > 0, spread, np.inf)

    def add(self, points: Array) -> None:
        """Tune on these plants too, which the claims cover."""
        for chosen in self.chosen.values():
            chosen += range(len(self.points), len(self.points) + len(points))
        self.points, self._all = np.vstack([self.points, points]), None
        self.nominal = np.r_[self.nominal, np.ones(len(points), dtype=bool)]

    def tuning(
        self, design: Design, move: Move, everywhere: bool = False, latest: float = 1.0
    ) -> Tuning:
        if self._all is None:
            self._all = Trials.at(self.model, self.hull, layer.Cells.at(self.points))
        index = slice(None) if everywhere else self.chosen[move]
        return Tuning(self.aims, design, move, self._all.take(index), self.nominal[index], latest)

    def faults(self, design: Design, move: Move) -> dict[str, Array]:
        """For each kind of constraint, by how much each plant breaks it."""
        tuning = self.tuning(design, move, everywhere=True)
        found = {}
        for name, rows in tuning.blocks(
            tuning.responses(tuning.start[None]), tuning.start[-1]
        ).items():
            excess = _excess(rows, tuning.slot)[0]
            found[name] = np.full(len(self.points), -np.inf)
            found[name][slice(None) if len(excess) == len(self.points) else self.nominal] = excess
        return found

    def widen(self, design: Design, move: Move) -> bool:
        """Tune on the plant that most breaks each kind of constraint too. Says if any was new."""
        chosen, count = self.chosen[move], len(self.chosen[move])
        faults = self.faults(design, move)
        broken = {
            name: round(float(one.max()), 3) for name, one in faults.items() if one.max() > 0.01
        }
        _log.debug(
            "%s move: %.4g s, %.4g s on %d plants; %s",
            move,
            design.settling,
            design.recovery,
            count,
            broken,
        )
        for name, excess in faults.items():
            allowed = (
                0.03
                if name.startswith("soft")
                else 0.015
                if name in ("tol", "tol, later", "recovery")
                else 0.005
            )
            worse = np.flatnonzero(excess > max(excess[chosen].max(), 0) + allowed)
            if len(worse):
                chosen.append(int(excess.argmax()))
            if len(worse) > 1 and name == "tol":
                unlike = np.abs(self.places[worse] - self.places[chosen[-1]]).sum(axis=1)
                chosen.append(int(worse[(unlike * excess[worse]).argmax()]))
        grown = len(chosen) > count
        # Plants that are far from breaking anything only cost time. None is dropped twice.
        slack = np.max([faults[name] for name in faults.keys() - _EVERYWHERE], axis=0)
        idle = sorted(chosen, key=lambda k: -slack[k])[_FIRST_PLANTS:] if move == "first" else []
        idle = [k for k in idle if slack[k] < -_SLACK and k not in self._dropped]
        self._dropped.update(idle)
        chosen[:] = [k for k in chosen if k not in idle]
        if not self.nominal[chosen].any():
            chosen.append(0)
        return grown

    def finish(self, design: Design, nearly: float, again: bool = False) -> tuple[Design, str]:
        """The design with both its moves tuned, and the kind of constraint that it breaks, if any.

        What a careful engineer would ask for besides the task is given up before the task is.
        """
        while True:
            design = self.improve(design, "first", 0 if again else _STAGES["first"])
            broken = self._broken(design, "first", nearly)
            faults = self.faults(design, "first")
            at_edges = max(
                faults[name][~self.nominal].max(initial=-1) for name in ("margins", "noise")
            )
            if not broken:
                break
            if self.aims.recovers and any(name.endswith("recovery") for name in broken):
                self.aims = replace(self.aims, steps=False)
            elif at_edges > nearly and not self.aims.gentle:
                self.points, self.nominal, self._all = (
                    self.points[self.nominal],
                    *self._without_edges(),
                )
            else:
                kinds = [name.split()[0].strip(",") for name in broken]
                return design, "stable" if faults["margins"].max() > 1 else next(
                    (kind for kind in _KINDS if kind in kinds), ""
                )
        if design.first is None or design.later is None:
            return design, ""
        # Later moves begin as the first one, made slower. They stay so where r has no range.
        stretched = Pulse(design.first.table[..., : len(self.aims.stride)], design.first.spacing)
        design = design._replace(later=stretched, recovery=2 * design.settling)
        if self.request.task.r[1].any():
            design = self.improve(design, "later", _STAGES["later"])
            for _ in range(_SLOWER_TRIES):
                if not {*self._broken(design, "later", nearly / 3)} - {"tol", "tol, later"}:
                    return design, ""
                design = self.improve(
                    design._replace(recovery=_REGRID * design.recovery), "later", 3
                )
            self.aims = replace(self.aims, steps=False)
        return design, ""

    def _without_edges(self) -> tuple[Mask, None]:
        kept = np.flatnonzero(self.nominal).tolist()
        self.chosen = {
            move: [kept.index(k) for k in chosen if k in kept]
            for move, chosen in self.chosen.items()
        }
        return self.nominal[self.nominal], None

    def _broken(self, design: Design, move: Move, nearly: float) -> list[str]:
        faults = self.faults(design, move)
        return [
            name
            for name in faults
            if faults[name].max() > nearly and not name.startswith(("soft", "level"))
        ]

    def calm(self, design: Design, factor: float) -> None:
        """Ask for a loop that is less sensitive by about this factor, and so cheaper to prove."""
        tuning = self.tuning(design, "first")
        now = tuning.responses(tuning.start[None]).sensitivity[0, tuning.nominal].max()
        most = min(now, self.aims.sensitivity) / np.clip(factor, *_CALMER)
        self.aims = replace(self.aims, sensitivity=most)

    def spare(self, kind: str) -> None:
        """Leave the proof more room in this kind of constraint."""
        spare = self.aims.spare
        self.aims = replace(self.aims, spare=spare | {kind: spare[kind] + _MORE_SPARE[kind]})

    def learn(self, error: Unproved, design: Design) -> None:
        """Leave the proof more room, and tune on any plants at which it found the loop to fail."""
        if error.points is None or error.kind == "stable":
            self.calm(design, _CALMER[0])
        if error.kind in _MORE_SPARE:
            self.spare(error.kind)
        if error.points is not None and self.request.timing is not None:
            hull, points = error.analysis.hull, error.points.copy()
            moved = np.tensordot(points[:, : layer.DELAY], hull.directions, 1)
            plants = np.concatenate([hull.mean + moved, hull.mean - moved])
            points[:, : layer.DELAY] = layer.Hull.of(
                plants, self.hull.directions, self.hull.normals
            ).corners[: len(points)]
            self.add(points)

    def improve(self, design: Design, move: Move, stages: int) -> Design:
        """So many stages that seek a sooner time, and then those that only mend what is broken."""
        aims, field = self.aims, "settling" if move == "first" else "recovery"
        fitted, latest = 0.0, _LATER
        for stage in range(stages + _MENDING):
            time = getattr(design, field)
            if (pulse := getattr(design, move)) and not 1 / _REFIT < fitted / time < _REFIT:
                # A later move has knots as close as the first's, so that it can be made of such moves.
                knots = round(KNOTS * np.clip(time / design.settling, 1, _MORE_KNOTS))
                pulse, fitted = aims.refitted(pulse, pulse.table.shape[2], time, knots), time
                design = design._replace(**{move: pulse})
            tuning = self.tuning(design, move, latest=latest)
            point, stalled = descend(
                tuning,
                tuning.start,
                min(_STEPS, 5 + 3 * stage) if stage < stages else _STEPS // 2,
                _REGRID,
                stage < stages,
            )
            design = tuning.design_at(point.x, point.slot)
            self._tick()
            # The time is put off in small steps, unless it proves to be far too soon.
            pressed = point.slot == len(tuning.prices) - 1 and not aims.gentle
            latest = min(latest**2, 2.0) if pressed else _LATER
            widened = self.widen(design, move) or pressed
            if (
                (stalled or stage >= stages)
                and not widened
                and 1 / 1.1 < getattr(design, field) / time < 1.1
            ):
                break
        return design


def _excess(block: Block, slot: int) -> Array:
    """(variant, plant): the most that a constraint of the block is broken by."""
    excess = np.nan_to_num(np.abs(block.a).sum(axis=1) + block.b, nan=np.inf)
    return excess[:, :, slice(None) if block.last is None else block.last >= slot].max(axis=(2, 3))
