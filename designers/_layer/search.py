"""Find gains and feedforwards that do the job on a few hard plants, and then on more."""

import logging
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from smc_blocks._base import Array
from smc_blocks._certificates import layer
from smc_blocks._laws import Pulse
from smc_blocks._plants import box_around
from smc_blocks._tuning import hull_for

from .._request import Request
from .._sdp import InfeasibleError
from .descent import descend
from .model import Gains, Model
from .riccati import Pace, feedback, observers, paces
from .samples import Samples
from .tuning import KNOTS, Aims, Block, Design, Move, Tuning

_SPARE = {"tol": 0.03, "limits": 0.01, "x_max": 0.04, "overshoot": 0.15, "layer": 0.4}
"""The share of each kind of bound that is left to the proof; of the limits, for each direction."""
_MOST_DIRECTIONS = 7
_HARD = ("noise", "limits", "x_max", "overshoot")
"""The kinds of constraint without which there is no design."""
_NEARLY = 0.08
"""A design that breaks its constraints by no more than this is worth a proof."""
_SETTLED = 0.02
"""With no ``tol``, the design is timed to this share of the first error."""
_LEAST_ERROR = 4
"""The first error counts as at least so many tolerances, and its settling as so many samples."""
_EFFORT = (0.9, 2.0)
"""The share of the limits that the reference model may use: alone, and with a feedforward."""
_STRONGER = (0.05, 0.15, 0.4, 1.0, 2.5, 6.0, 15.0)
"""The feedback's first guesses, in times the reference model's strength."""
_GUESSES = 3
_ROBUSTNESS_COUNTS = 10
_DECAY = (0.1, 0.25)
"""The least decay of any mode in a settling time: for a first guess, and for the design."""
_STAGES: dict[Move, int] = {"first": 8, "later": 8}
_MENDING = 8
_WORK = 5e7
"""After this much work, about ten seconds, the design is only mended."""
_STEPS = (5, 3, 20)
"""The steps of the first stage, what each stage adds to them, and the most."""
_REFIT, _REGRID = 1.15, 1.35
"""When the time has moved by these factors, the knots and the grid are laid out again."""
_LATER = (1.08, 2.0)
"""The factor by which a stage may put the time off: at first, and at the most."""
_MORE_KNOTS = 2.5
_SLOWER_TRIES = 4
_CALMER = (1.15, 1.5)

_log = logging.getLogger(__name__)


class Search:
    """``begin`` gives a first guess, and ``finish`` tunes it. ``tick`` is called at each stage."""

    samples: Samples
    _work = 0

    def __init__(self, request: Request, tick: Callable[[], object] = bool) -> None:
        self.request, self.model, self._tick = request, Model(request), tick
        model, tol, first_error = self.model, request.specification.tol, self._first_error()
        self.hull = hull_for(layer.open_loop(request.specification), request.task.n + model.m)
        # The more directions the polytope has, the more a cell's bounds pass its worst plant.
        directions = 1 + min(len(self.hull.directions), _MOST_DIRECTIONS)
        spare = _SPARE | {"limits": _SPARE["limits"] * directions}
        self.aims = aims = Aims(
            model, _SETTLED * first_error if tol is None else tol, first_error, spare
        )
        self._paces = paces(model, first_error, aims.tol, aims.recovers and not aims.planned[1])

    @property
    def tired(self) -> bool:
        """Whether the tuning has had its share of the work."""
        return self._work > _WORK

    def _first_error(self) -> Array:
        """How far each output starts from its target; or, if it starts there, may stray from it."""
        task, tol = self.request.task, self.request.specification.tol
        x0, half = box_around(task.start, task.n)
        r, spread = task.r if task.p else (0.0, 0.0)
        size = np.abs(task.C @ x0 - r) + np.abs(task.C) @ half + spread
        if tol is not None:
            return np.maximum(size, _LEAST_ERROR * tol)
        return np.where(size > 0, size, self.model.stray())

    def begin(self, deadline: float | None = None) -> Design:
        """The best of the Riccati designs. With a ``deadline``, the gentlest is sought."""
        model, pace = self.model, self._pace(deadline)
        time = deadline or max(pace.settling, _LEAST_ERROR * (model.period or 0))
        self.samples = Samples(model, self.hull, time)
        self.aims = aims = replace(
            self.aims, gentle=bool(deadline), least_decay=_DECAY[0] / time, steps=True
        )
        first = aims.refitted(None, len(model.first_amplitudes), time) if aims.planned[0] else None
        later = aims.refitted(None, len(aims.stride), time) if aims.planned[1] else None
        stronger = (feedback(model, aims.first_error, k * pace.strength) for k in _STRONGER)
        designs = []
        for K, L in product(filter(None, stronger), observers(model, time)):
            gains, scales = (Gains(*parts) for parts in zip(K, L, pace.gain, strict=True))
            designs.append(Design(gains, scales, first, later, time, time))
        if not designs:
            raise InfeasibleError("no observer was found for the mean plant: check its units")
        laws = [aims.law(one) for one in designs]
        for _ in range(_GUESSES):
            tuning = self._tuning(designs[0], "first")
            found = tuning.trials.run(laws, tuning.scenarios, tuning.grid)
            # Logarithms, so that no one gross fault hides all the others.
            faults = np.zeros(len(designs))
            for block in tuning.blocks(tuning.moved(found, None), 0.0).values():
                weight = 1 if block.a.size else _ROBUSTNESS_COUNTS
                faults += weight * np.log1p(np.maximum(_excess(block, tuning.slot), 0)).max(axis=1)
            decay = np.nan_to_num(found.decay.min(axis=1), nan=-np.inf)
            best = int(np.lexsort([faults, np.maximum(-decay, 0)])[0])
            if not self.samples.choose("first", self.faults(designs[best], "first")):
                break
        # A mode that no gain can move must not be asked for more than it has.
        if decay[best] > 0:
            self.aims = replace(aims, least_decay=min(_DECAY[1] / time, decay[best] / 2))
        return designs[best]

    def _pace(self, deadline: float | None) -> Pace:
        """The gentlest that meets the deadline, or else is about as fast as the limits allow."""
        if not self._paces:
            raise InfeasibleError("no feedback was found for the mean plant: check its units")
        most = max(
            _EFFORT[self.aims.planned[0]], min(pace.effort for pace in self._paces) * (1 + _SETTLED)
        )
        within = [pace for pace in self._paces if pace.effort <= most]
        soon = max(deadline or 0, _LATER[0] * min(pace.settling for pace in within))
        return next(pace for pace in within if pace.settling <= soon)

    def finish(self, design: Design, again: bool = False) -> tuple[Design, str]:
        """The design with both its moves tuned, and the kind of constraint that it breaks, if any.

        What a careful engineer would ask for besides the task is given up before the task is.

        :param again: only mend it, for aims that have changed since it was tuned
        """
        while True:
            design = self._improved(design, "first", 0 if again else _STAGES["first"])
            faults = self.faults(design, "first")
            broken = [name for name in faults if faults[name].max() > _NEARLY]
            edges = np.maximum(faults["margins"], faults["noise"])[~self.samples.nominal]
            if self.aims.recovers and {"limits recovery", "x_max recovery"} & {*broken}:
                self.aims = replace(self.aims, steps=False)
            elif edges.max(initial=0) > _NEARLY and not self.aims.gentle:
                self.samples.forget_margins()
            elif faults["margins"].max() > 1:
                return design, "stable"
            else:
                kinds = [name.split()[0] for name in broken]
                kind = next((kind for kind in _HARD if kind in kinds), "")
                return (design, kind) if kind else (self._with_later_moves(design, again), "")

    def _with_later_moves(self, design: Design, again: bool) -> Design:
        """They begin as the first move, and stay so where r has no range."""
        if design.first is None or design.later is None:
            return design
        varies = self.request.task.r[1].any()
        if not (again and varies):
            first = Pulse(design.first.table[..., : len(self.aims.stride)], design.first.spacing)
            design = design._replace(later=first, recovery=2 * design.settling)
        for tried in range(_SLOWER_TRIES if varies else 0):
            design = self._improved(design, "later", 0 if tried or again else _STAGES["later"])
            faults = self.faults(design, "later")
            if all(faults[name].max() < _NEARLY for name in faults if name.startswith(_HARD)):
                return design
            design = design._replace(recovery=_REGRID * design.recovery)
        if varies:
            self.aims = replace(self.aims, steps=False)
        return design

    def _improved(self, design: Design, move: Move, stages: int) -> Design:
        """So many stages that seek a sooner time, and then those that only mend what is broken."""
        fitted, latest = 0.0, _LATER[0]
        for stage in range(stages + _MENDING):
            pulse, time = design.move(move)
            if pulse is not None and not 1 / _REFIT < fitted / time < _REFIT:
                # A later move's knots are as close as the first's, so that it can be made of those.
                most = max(_MORE_KNOTS / pulse.table[0].size, 1)
                knots = round(KNOTS * np.clip(time / design.settling, 1, most))
                pulse, fitted = self.aims.refitted(pulse, pulse.table.shape[2], time, knots), time
                design = (
                    design._replace(first=pulse)
                    if move == "first"
                    else design._replace(later=pulse)
                )
            tuning, tired = self._tuning(design, move, latest=latest), self.tired
            hasten = stage < stages and not (tired and (move == "first" or stage > 1))
            steps = min(_STEPS[0] + _STEPS[1] * stage, _STEPS[2] // (1 if hasten else 2))
            steps = _STEPS[1] if tired else steps
            point, stalled = descend(tuning, tuning.start, steps, _REGRID, hasten)
            if point.merit == np.inf:
                break
            design = tuning.design_at(point.x, point.slot)
            self._tick()
            self._work += tuning.work
            # The time is put off in small steps, unless it proves to be far too soon.
            pressed = point.slot == len(tuning.prices) - 1 and not self.aims.gentle
            latest = min(latest**2, _LATER[1]) if pressed else _LATER[0]
            faults = self.faults(design, move)
            broken = {
                name: round(float(one.max()), 3) for name, one in faults.items() if one.max() > 0
            }
            _log.debug("%s move in %.4g s: %s", move, design.move(move)[1], broken)
            steady = not pressed and 1 / _LATER[0] < design.move(move)[1] / time < _LATER[0]
            if not self.samples.choose(move, faults) and steady and (stalled or not hasten):
                break
        return design

    def _tuning(
        self, design: Design, move: Move, everywhere: bool = False, latest: float = 1.0
    ) -> Tuning:
        index = slice(None) if everywhere else self.samples.chosen[move]
        trials, nominal = self.samples.trials.take(index), self.samples.nominal[index]
        return Tuning(self.aims, design, move, trials, nominal, latest)

    def faults(self, design: Design, move: Move) -> dict[str, Array]:
        """For each kind of constraint, by how much each plant breaks it."""
        tuning, nominal, found = (
            self._tuning(design, move, everywhere=True),
            self.samples.nominal,
            {},
        )
        for name, block in tuning.at_start().items():
            excess = _excess(block, tuning.slot)[0]
            found[name] = np.full(len(nominal), -np.inf)
            found[name][slice(None) if len(excess) == len(nominal) else nominal] = excess
        return found

    def final_error(self, design: Design) -> float:
        """What the tuning takes it to be at the samples, as a share of the tolerance."""
        block = self._tuning(design, "first").at_start()["tol"]
        return float(_excess(block, np.inf).max() + 1) * (1 - self.aims.spare["tol"])

    def calm(self, design: Design, factor: float) -> None:
        """Ask for a loop that is less sensitive by about this factor, and so cheaper to prove."""
        tuning = self._tuning(design, "first")
        now = tuning.responses(tuning.start[None]).sensitivity[0, tuning.nominal].max()
        aims, factor = self.aims, float(np.clip(factor, *_CALMER))
        self.aims = replace(aims, sensitivity=min(now, aims.sensitivity) / factor)

    def spare(self, kind: str, more: float) -> None:
        """Leave the proof more room in this kind of constraint."""
        spare = self.aims.spare
        self.aims = replace(self.aims, spare=spare | {kind: spare[kind] + more})


def _excess(block: Block, slot: float) -> Array:
    """(variant, plant): the most that a constraint of the block is broken by."""
    excess = np.nan_to_num(np.abs(block.a).sum(axis=1) + block.b, nan=np.inf)
    return excess[
        :, :, slice(None) if block.last is None else block.last >= min(slot, block.last[-1])
    ].max(axis=(2, 3))
