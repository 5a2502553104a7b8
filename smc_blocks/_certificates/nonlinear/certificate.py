"""The guarantee for a nonlinear plant under a digital controller."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Array, CertificateError, Immutable, Rows, whole
from ..._laws import Case, Controller, Timing
from ..._plants import NonlinearSystem, Specification, Task
from ..about_task import TaskCertificate
from ..base import tolerances
from ..layer import Margins
from .cells import leaves
from .constants import Problem
from .findings import Findings
from .march import MAX_HORIZON, Tubes, march, obstacle
from .report import report

Constant: TypeAlias = bool | Literal["reference"] | None


@dataclass(frozen=True, eq=False)
class Simulated(Immutable):
    """What the designer saw in runs at the corners of the bounds and between. None is proved."""

    runs: int
    settling_time: float | None
    """None if some run did not settle."""
    overshoot: float
    states: Array
    """The least and the greatest of each."""
    left_domain: bool
    """Whether some run ended where the model is not defined."""
    has_margins: bool
    """Whether the corners' loops at rest are stable with actuators 0.8 and 1.25 times as strong,
    and with one more sample of delay."""
    slowest: Array
    """The constants of the slowest run."""
    noise: Array
    """Its noise (sensor, sample)."""


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearCertificate(TaskCertificate):
    """What ``design_controller`` and ``certify_controller`` prove about a nonlinear plant.

    The claims are about a reference and a disturbance that are constant from t = 0. A time or a
    range that is not proved is infinite, and ``simulated`` then has what runs showed.

    >>> import control as ct
    >>> from designers import design_controller
    >>> from smc_blocks import UncertainSystem
    >>> car = ct.nlsys(lambda t, x, u, p: u - p["drag"] * x**2, states=1, inputs=1)
    >>> plant = UncertainSystem.from_nlsys(car, {"drag": (0.9, 1.1)})
    >>> design = design_controller(plant, [0], u_max=3, reference=[1], tol=0.02, dt=0.05)
    >>> design.certificate.settling_time(0.02) < 1
    True
    """

    law: Controller
    specification: Specification
    timing: Timing
    cuts: tuple[int, ...]
    """How the box of constants is cut into cells. With none, no proof is offered."""
    horizon: int
    """The samples after which a bound for all later time is first sought."""
    simulated: Simulated

    covers_varying = time_varying = False
    reaching_time = sliding_time = np.inf

    @classmethod
    def checked(cls, *fields: object, cells: Array, tubes: Tubes) -> Self:
        """From a search, which has had ``march`` bound the very cells that it hands over."""
        new = cls(*fields)  # type: ignore[arg-type]
        new._check()
        vars(new)["findings"] = Findings(new.problem, cells, tubes)
        return new

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.specification, self.timing)

    @property
    def task(self) -> Task:
        return self.specification.task

    @property
    def plant(self) -> NonlinearSystem:
        return self.problem.plant

    @property
    def tol(self) -> Array:
        """What it was designed to settle to."""
        return self.problem.tol

    @property
    def digital(self) -> Self:
        """This certificate, which is that of the digital loop."""
        return self

    @property
    def share(self) -> float:
        """Of the parameters, starts, set points and loads, the share that is proved to settle."""
        return self.findings.share(np.isfinite(self.findings.times(self.tol)))

    @property
    def states(self) -> tuple[Array, Array]:
        """The range (low, high) that each state never leaves."""
        low, high = self.findings.extremes[:, : self.task.n] * 1.0
        return (low, high) if self._covers(None) else (low - np.inf, high + np.inf)

    @property
    def inputs(self) -> tuple[Array, Array]:
        """The range (low, high) of each input that the controller gives."""
        law, given = self.law, self.findings.extremes[:, -self.law.m :]
        low, high = (
            given.clip(law.u_min, law.u_max) if self._covers(None) else (law.u_min, law.u_max)
        )
        return low.copy(), high.copy()

    @property
    def error(self) -> Array:
        """A final bound on each |y - r|."""
        return self.final_error()

    @property
    def overshoot(self) -> float:
        """How far an output may pass r, as a share of a step of ``least_step`` or more."""
        return float(self.findings.overshoots.max())

    @property
    def least_step(self) -> Array:
        """For each output, the smallest |r - y(0)| that ``overshoot`` covers."""
        return self.problem.least_step.copy()

    @property
    def margins(self) -> Margins:
        """No margin is proved. ``simulated.has_margins`` says what was tested."""
        return Margins((1.0, 1.0), 0.0)

    def final_error(self, constant: Constant = None) -> Array:
        """A final bound on each output's error. See :meth:`settling_time` for ``constant``."""
        return self.band(constant)[1][-1]

    def band(self, constant: Constant = None) -> tuple[Array, Array]:
        """Times, and a bound (interval, output) on |y - r| between each two. The last is inf."""
        edges, low, high = self.signed_band(constant)
        return edges, np.maximum(-low, high)

    def signed_band(self, constant: Constant = None) -> tuple[Array, Array, Array]:
        """Times, and the least and the greatest y - r between each two."""
        (low, high), more = self.findings.errors, 0 if self._covers(constant) else np.inf
        return np.r_[np.arange(len(low)) * self.timing.period, np.inf], low - more, high + more

    def settling_time(self, tol: ArrayLike | None = None, constant: Constant = None) -> float:
        """From when every output is within ``tol`` of r; infinite if that is not proved.

        :param constant: True if r and the disturbance are constant, ``"reference"`` if only r is,
            and False if both may vary. By default they vary only if the design was given rates
        """
        bounds = tolerances(self.tol if tol is None else tol, self.plant.noutputs)
        return float(self.findings.times(bounds).max()) if self._covers(constant) else np.inf

    def recovery_time(self, tol: ArrayLike | None = None) -> float:
        """Infinite: a later step of r or of the disturbance is not covered by the proof."""
        return np.inf

    def worst_case(self, tol: ArrayLike | None = None) -> Case:
        """The run that was found to settle last to the design's own tolerance, whatever ``tol``."""
        p, d, r, start, delay, lag = self.problem.split(self.simulated.slowest)
        noise = None if self.timing.noise is None else self.simulated.noise
        signals = d if len(d) else None, r if len(r) else None, noise
        return Case(self.plant, p, start, *signals, float(delay[0]), float(lag[0]))

    def verify(self) -> bool:
        """Work the proof through with NumPy alone: return True, or raise ``CertificateError``.

        Each claim is whatever the proof gives, so one that it does not reach is infinite.
        """
        return self.findings is not None

    @property
    def title(self) -> str:
        return "Digital controller certificate (nonlinear plant)"

    def claims(self) -> Rows:
        return report(self)

    @cached_property
    def findings(self) -> Findings:
        cells = self._check()
        return Findings(self.problem, cells, march(self.problem, self.law, cells, self.horizon))

    def _check(self) -> Array:
        """The cells, once it is known that the proof is about this loop."""
        law, task, specification = self.law, self.task, self.specification
        try:
            sizes = len(specification.sensors), task.p, len(task.controls), self.timing.period
            if sizes != (len(law.sensor_labels), law.p, law.m, law.period):
                raise ValueError("the law is not for this plant, these sensors and this period")
            if not isinstance(task.plant, NonlinearSystem) or specification.tol is None:
                raise ValueError("it needs a nonlinear plant, and a tolerance")
            whole(self.horizon, "horizon", 2, MAX_HORIZON)
            if not self.cuts:
                return np.zeros((0, *self.problem.box.shape))
            if (cause := obstacle(self.problem, law)) is not None:
                raise ValueError(cause)
            if law.planner is not None and self.horizon <= law.planner.first.length:
                raise ValueError("its horizon ends before the planned move does")
            return leaves(self.problem, self.cuts)
        except ValueError as error:
            raise CertificateError(
                f"the certificate does not hold: {error}. Design the controller again"
            ) from None

    def _covers(self, constant: Constant) -> bool:
        if not (
            constant is None or isinstance(constant, bool | np.bool_) or constant == "reference"
        ):
            raise ValueError(f'constant is {constant!r:.40}: give True, False or "reference"')
        varies = [kind != "constant" for kind in self.specification.variations]
        if constant is not None:
            varies = [not constant, not constant or constant == "reference"]
        return not (varies[0] and self.task.r[1].any()) and not (varies[1] and self.task.w[1].any())
