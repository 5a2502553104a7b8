"""The guarantee for a plant whose controller never leaves its boundary layer."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Array, CertificateError, Immutable, Rows, positive, real_array, vector
from ..._laws import Case, Controller, Timing
from ..._plants import Specification, Task
from ..about_task import TaskCertificate
from ..base import tolerances
from .bounds import Analysis, Bounds, tabulated_plants
from .cells import Hull
from .report import report
from .responses import MAX_SAMPLES
from .slowest import Run, slowest_run

Constant: TypeAlias = bool | Literal["reference"] | None

_MOST_TIMES = 5000
_MOST_FURTHER = 16


class Margins(NamedTuple):
    """While nothing saturates, the loop is stable on every plant under either of these changes."""

    gain: tuple[float, float]
    """The least and the greatest factor on all the actuators together."""
    delay: float
    """Seconds of delay, beyond the longest that is covered."""


@dataclass(frozen=True, eq=False)
class Evidence(Immutable):
    """What a search hands to the proof. None of it is trusted: bad evidence proves less."""

    directions: Array
    normals: Array
    period: float
    """That of the tables."""
    times: Array
    paired: tuple[int, ...]
    cuts: tuple[Array, ...]
    gain: tuple[float, float]
    gain_cuts: tuple[Array, ...]
    further: float
    """The margin of delay, in samples."""
    delay_cuts: tuple[Array, ...]

    def __post_init__(self) -> None:
        positive(self.period, "period")
        times = vector(self.times, "times")
        strides = np.diff(times)
        sound = times[0] == 0 and 2 <= len(times) <= _MOST_TIMES and times[-1] <= 2 * MAX_SAMPLES
        if not (sound and strides.min() >= 1 and (np.frexp(strides)[0] == 0.5).all()):
            raise ValueError(
                "times must be a few samples from 0 on, each a power of two after the last"
            )
        object.__setattr__(self, "times", times.astype(int))
        low, high, further = real_array([*self.gain, self.further], "the margins")
        if not (0 < low <= 1 <= high and 0 <= further <= _MOST_FURTHER):
            raise ValueError("the margins must be a gain on each side of 1, and a few samples")


@dataclass(frozen=True, eq=False, repr=False)
class LayerCertificate(TaskCertificate):
    """What ``design_controller`` proves from real sensors, and ``certify_controller`` too.

    Where a method takes ``constant``, that is True if r and the disturbance are constant,
    ``"reference"`` if only r is, and False if both may vary. By default they do all that the
    certificate covers: with a ``tol`` and no rates, that is to stay constant.

    >>> import control
    >>> from designers import design_controller
    >>> lag = control.ss(-1, 1, 1, 0)
    >>> design = design_controller(lag, [0], u_max=3, reference=[1], tol=0.02, dt=0.05)
    >>> design.certificate.settling_time(0.02) <= 0.5  # At full input it takes 0.4 s.
    True
    """

    law: Controller
    specification: Specification
    timing: Timing | None
    recovers: bool
    """Whether a step of r and of the disturbance on a settled loop is covered."""
    evidence: Evidence

    reaching_time = sliding_time = 0.0
    time_varying = False

    @classmethod
    def checked(cls, analysis: Analysis, evidence: Evidence, bounds: Bounds) -> Self:
        """From a search, which has had ``analysis`` bound the very cells that it hands over."""
        new = cls(
            analysis.law, analysis.specification, analysis.timing, analysis.recovers, evidence
        )
        vars(new).update(_bounds=bounds.joined(), _has_margins=True)
        new.verify()
        return new

    @property
    def task(self) -> Task:
        return self.specification.task

    @property
    def tol(self) -> Array | None:
        """What it was designed to settle to."""
        return self.specification.tol

    @property
    def digital(self) -> Self | None:
        """This certificate, if it is that of a digital loop."""
        return None if self.timing is None else self

    @property
    def covers_varying(self) -> bool:
        """Whether r and the disturbance may both vary, at will or within their rates."""
        return self._scenario(False) is not None

    @property
    def states(self) -> tuple[Array, Array]:
        """The range (low, high) that each state never leaves."""
        return self._range(0)

    @property
    def inputs(self) -> tuple[Array, Array]:
        """The range (low, high) of each input that the controller gives."""
        return self._range(2)

    @property
    def error(self) -> Array:
        """A final bound on each |y - r|, under all the signals that are covered."""
        return self.final_error()

    @property
    def overshoot(self) -> float:
        """How far an output may pass a constant r, as a share of its step."""
        return float(self._checked.overshoot[0])

    @property
    def least_step(self) -> Array:
        """For each output, the smallest |r - y(0)| that ``overshoot`` covers; inf if none."""
        return self.analysis.scenarios.steps.least.copy()

    @property
    def margins(self) -> Margins:
        self.verify()
        return Margins(self.evidence.gain, self.evidence.further * self.evidence.period)

    def final_error(self, constant: Constant = None) -> Array:
        """A final bound on each output's error."""
        return self.band(constant)[1][-1]

    def band(self, constant: Constant = None) -> tuple[Array, Array]:
        """Times, and a bound (interval, output) on |y - r| between each two. The last is inf."""
        edges, low, high = self.signed_band(constant)
        return edges, np.maximum(-low, high)

    def signed_band(self, constant: Constant = None) -> tuple[Array, Array, Array]:
        """Times, and the least and the greatest y - r between each two."""
        return self._band(self._scenario(constant))

    def settling_time(self, tol: ArrayLike | None = None, constant: Constant = None) -> float:
        """From when every output is within ``tol`` of r; infinite if that is not proved."""
        return self._time(self._scenario(constant), tol)

    def recovery_time(self, tol: ArrayLike | None = None) -> float:
        """The same, counted from one step of r and of the disturbance on a loop that is at rest.

        In a digital loop the step is at a sample. A step of r between two waits for the next.
        """
        moves = self.task.r[1].any() or self.task.w[1].any()
        return self._time("recovery" if self.recovers else None, tol) if moves else 0.0

    def worst_case(self, tol: ArrayLike | None = None) -> Case:
        """The run that was found to settle last, with constant signals. ``simulate`` replays it."""
        return self.slowest(tol).case

    def slowest(self, tol: ArrayLike | None = None) -> Run:
        """That run, with the last time at which it is known to be outside ``tol``."""
        self.verify()
        key = tuple(self._tolerances(tol))
        if key not in self._runs:
            self._runs[key] = slowest_run(self.analysis, np.array(key))
        return self._runs[key]

    def verify(self) -> bool:
        """Check every bound with NumPy alone: return True, or raise ``CertificateError``."""
        if not (self._checked.stable[0] and self._has_margins):
            raise _failure("the loop is not proved to be stable within its margins")
        return True

    @property
    def title(self) -> str:
        return "Controller certificate" if self.timing is None else "Digital controller certificate"

    def claims(self) -> Rows:
        return report(self)

    @cached_property
    def analysis(self) -> Analysis:
        """The proof, once it is known that the law is one that it is about."""
        law, task, evidence, planner = self.law, self.task, self.evidence, self.law.planner
        sizes = len(self.specification.sensors), task.p, len(task.controls), self.period
        if (
            sizes != (len(law.sensor_labels), law.p, law.m, law.period)
            or getattr(law, "model", None) is not None
        ):
            raise _failure("the law is not for this plant, these sensors and this period")
        if law.widths is None or evidence.period != (law.period or evidence.period):
            raise _failure("the law has no boundary layer, or another period")
        if not (law.u_min < law.u_max).all():
            raise _failure("the law's u_min is not below its u_max")
        if law.period is None and (evidence.further or min(evidence.gain) < max(evidence.gain)):
            raise _failure("no margin is proved in continuous time")
        if planner is not None and planner.later is not None:
            low, high = task.r[0] - task.r[1], task.r[0] + task.r[1]
            passed = (
                (planner.r_min <= low) & (high <= planner.r_max) & (planner.stride >= high - low)
            )
            if self.specification.variations[0] != "constant" or not passed.all():
                raise _failure("the governor would hold back a reference that is to be covered")
        hull = Hull.of(
            tabulated_plants(self.specification, law), evidence.directions, evidence.normals
        )
        tables = evidence.period, evidence.times, evidence.paired
        analysis = Analysis(self.specification, law, self.timing, hull, *tables, self.recovers)
        if not all(np.isin(pulse.knots, evidence.times).all() for pulse in analysis.pulses):
            raise _failure("the tables pass over a knot of the feedforward")
        return analysis

    @cached_property
    def _runs(self) -> dict[tuple[float, ...], Run]:
        return {}

    @cached_property
    def _bounds(self) -> Bounds:
        analysis = self.analysis
        return analysis.bound(analysis.hull.leaves(analysis.roots(), self.evidence.cuts)).joined()

    @cached_property
    def _checked(self) -> Bounds:
        if not (self.analysis.excess(self._bounds.ranges) <= 0).all():
            raise _failure(
                "the loop is not proved to keep within its limits and its boundary layer"
            )
        return self._bounds

    @cached_property
    def _has_margins(self) -> bool:
        analysis, evidence = self.analysis, self.evidence
        tests = [(analysis.roots(evidence.gain), evidence.gain_cuts)] * (evidence.gain != (1, 1))
        tests += [(analysis.roots(further=evidence.further), evidence.delay_cuts)] * bool(
            evidence.further
        )
        leaves = (analysis.hull.leaves(roots, cuts) for roots, cuts in tests)
        return all(analysis.bound(cells, stability_alone=True).stable.all() for cells in leaves)

    def _range(self, signal: int) -> tuple[Array, Array]:
        ranges = self._checked.ranges[0, :, :, self.analysis.signals[signal]]
        return ranges[:, 0].min(axis=0), ranges[:, 1].max(axis=0)

    def _scenario(self, constant: Constant) -> str | None:
        """The name of the narrowest one that covers such signals, if there is one."""
        if not (
            constant is None or isinstance(constant, bool | np.bool_) or constant == "reference"
        ):
            raise ValueError(f'constant is {constant!r:.40}: give True, False or "reference"')
        varied = (
            0 if constant is True or constant is np.True_ else 1 if constant == "reference" else 2
        )
        halves, kinds = (self.task.r[1], self.task.w[1]), self.specification.variations
        held = [kind == "constant" and half.any() for kind, half in zip(kinds, halves, strict=True)]
        if constant is not None and any(held[2 - varied :]):
            return None
        names = ("constant", "reference", "varying")[: varied + 1]
        return [name for name in names if name in self.analysis.scenarios.named][-1]

    def _band(self, scenario: str | None) -> tuple[Array, Array, Array]:
        errors, names = self._checked.errors[0], list(self.analysis.scenarios.named)
        unproved = np.full(errors.shape[2:], np.inf)
        low, high = (
            (-unproved, unproved) if scenario is None else errors[names.index(scenario)].copy()
        )
        return np.r_[self.analysis.times * self.evidence.period, np.inf], low, high

    def _tolerances(self, tol: ArrayLike | None) -> Array:
        if tol is None and self.tol is None:
            raise ValueError("tol is needed, as the design had none: give the largest error")
        return tolerances(self.tol if tol is None else tol, self.plant.noutputs)  # type: ignore[arg-type]

    def _time(self, scenario: str | None, tol: ArrayLike | None) -> float:
        edges, low, high = self._band(scenario)
        outside = np.flatnonzero((np.maximum(-low, high) > self._tolerances(tol)).any(axis=1))
        return float(edges[outside[-1] + 1]) if len(outside) else 0.0


def _failure(cause: str) -> CertificateError:
    return CertificateError(f"the certificate does not hold: {cause}. Design the controller again")
