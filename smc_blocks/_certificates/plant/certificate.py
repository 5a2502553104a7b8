"""The guarantee for a whole plant under its controller, ideal or digital."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._base import (
    Array,
    CertificateError,
    Rows,
    same,
)
from ..._laws import PlantLaw, Timing
from ..._plants import Task
from ..about_task import TaskCertificate
from ..base import tolerances
from .actuators import PlantSampling
from .analysis import NEEDS_INPUT, PASSES_X_MAX, Findings, prove
from .cases import Held
from .cells import Cover
from .linear import Unproved
from .overshoot import step_sizes
from .report import report
from .responses import SLACK

Constant: TypeAlias = bool | Literal["reference"]


@dataclass(frozen=True, eq=False, repr=False)
class PlantCertificate(TaskCertificate):
    """What ``design_controller`` proves, for every plant in the polytope and every start.

    The reference and the disturbance may vary at will in their regions. A digital controller's
    certificate is of this class too, and has a ``sampling``.

    >>> import control
    >>> from designers import design_controller
    >>> lag = control.ss(-1, 1, 1, 0)
    >>> certificate = design_controller(lag, start=[2], u_max=5).certificate
    >>> certificate.verify(), round(certificate.reaching_time, 3)  # log(7 / 5)
    (True, 0.336)
    """

    law: PlantLaw
    task: Task
    cover: Cover
    sampling: PlantSampling | None
    reaching_time: float
    """From then on sigma = 0; or, with a ``sampling``, the law does not saturate."""
    digital: "PlantCertificate | None"
    """The certificate of the digital loop that the controller was designed for, if it was."""

    @classmethod
    def of(
        cls,
        law: PlantLaw,
        task: Task,
        cover: Cover,
        sampling: PlantSampling | None,
        digital: "PlantCertificate | None" = None,
    ) -> "PlantCertificate":
        """With the reaching time that the proof gives. Any rule for a stall waits till then."""
        found = cls(law, task, cover, sampling, np.inf, digital)._findings
        if sampling is not None and (release := sampling.step.release) is not None:
            after = max(
                release.after, math.ceil(found.reaching_time * SLACK / sampling.step.period)
            )
            step = replace(sampling.step, release=replace(release, after=after))
            sampling = replace(sampling, step=step)
        certificate = cls(law, task, cover, sampling, found.reaching_time * SLACK, digital)
        vars(certificate)["_findings"] = found
        certificate.verify()
        return certificate

    @property
    def timing(self) -> Timing | None:
        return None if self.sampling is None else self.sampling.timing

    @property
    def whole_samples(self) -> bool:
        """Whether only the whole delays in ``timing`` are covered, as in a file of format 2."""
        return self.sampling is not None and self.sampling.whole_samples

    @property
    def widths(self) -> Array | None:
        """The half-widths of a digital controller's boundary layer."""
        return None if self.sampling is None else self.sampling.step.widths

    @property
    def sliding_time(self) -> float:
        """The same as ``reaching_time``: sigma does not leave the surface, or the layer, again."""
        return self.reaching_time

    @property
    def time_varying(self) -> bool:
        """Whether the plant may move in the polytope, but for claims with ``constant=True``."""
        uncut = all(count == 1 for count in self.cover.pieces)
        return uncut and not self.law.p and self.sampling is None

    @property
    def states(self) -> tuple[Array, Array]:
        """The range (low, high) that each state never leaves."""
        low, high = self._findings.states
        return low.copy(), high.copy()

    @property
    def inputs(self) -> tuple[Array, Array]:
        """The range (low, high) of each input that the controller gives."""
        return self.law.span

    @property
    def error(self) -> Array:
        """A final bound on each |y - r|, or |y| with no reference, whatever r and w do."""
        return self.final_error()

    def final_error(self, constant: Constant = False) -> Array:
        """A final bound on each output's error. See :meth:`settling_time` for ``constant``."""
        return self.band(constant)[1][-1]

    def band(self, constant: Constant = False) -> tuple[Array, Array]:
        """Times, and a bound (interval, output) on the errors between each two. The last is inf."""
        edges, low, high = self.signed_band(constant)
        return edges, np.maximum(np.abs(low), np.abs(high))

    def signed_band(self, constant: Constant = False) -> tuple[Array, Array, Array]:
        """The same times, and the least and the greatest y - r between each two."""
        if not (isinstance(constant, bool | np.bool_) or constant == "reference"):
            raise ValueError(f'constant is {constant!r:.40}: give True, False or "reference"')
        held: Held = "reference" if constant == "reference" else "all" if constant else "nothing"
        # What is proved with less held is true with more held.
        found = self._findings
        order = list(found.errors)
        upto = order.index(held) if held in order else 0
        low, high = np.stack([found.errors[one] for one in order[: upto + 1]], axis=1)
        return found.edges.copy(), low.max(axis=0), high.min(axis=0)

    def settling_time(self, tol: ArrayLike, constant: Constant = False) -> float:
        """From when every output's error is within ``tol``; infinite if that is not proved.

        :param tol: one number, or one for each output
        :param constant: True if r, the disturbance and the plant are constant from t = 0;
            ``"reference"`` if only r is
        """
        edges, errors = self.band(constant)
        outside = np.flatnonzero((errors > tolerances(tol, errors.shape[1])).any(axis=1))
        return float(edges[outside[-1] + 1]) if len(outside) else 0.0

    @property
    def overshoot(self) -> float:
        """How far an output can pass its set point, as a share of its distance from it at t = 0.

        It holds for a constant r, disturbance and plant, and a distance of ``least_step`` or more.
        It is infinite if the plant has feedthrough or an uncertain C.
        """
        return self._findings.overshoot

    @property
    def least_step(self) -> Array:
        """For each output, the least |y - r| at t = 0 that ``overshoot`` covers."""
        least, most = step_sizes(self.task)
        return np.where((most >= least) & (most > 0), least, np.inf).min(axis=0)

    def recovery_time(self, tol: ArrayLike) -> float:
        """The time to be within ``tol`` again after a step of r or the disturbance, at any moment.

        This proof bounds such steps only as signals that vary at will, so it is ``settling_time``,
        and is infinite for a ``tol`` under ``error``.
        For a short one, give ``tol`` to ``design_controller``.
        """
        return self.settling_time(tol)

    def verify(self) -> bool:
        """Check every bound with NumPy alone: return True, or raise ``CertificateError``."""
        found = self._findings
        if not found.reaching_time <= self.reaching_time < np.inf:
            raise CertificateError(
                f"the certificate claims {self.reaching_time:.10g} s but its proof gives "
                f"{found.reaching_time:.10g} s: design the controller again"
            )
        step = None if self.sampling is None else self.sampling.step
        if step and step.release and step.release.after * step.period < found.reaching_time:
            raise CertificateError(_failure("its rule for a stall acts in the reaching phase"))
        if self.digital is not None:
            alike = same(self.digital.law, self.law) and same(self.digital.task, self.task)
            if not (alike and self.sampling is None and self.digital.sampling is not None):
                raise CertificateError(_failure("its digital part is for another loop"))
            self.digital.verify()
        return True

    @cached_property
    def _findings(self) -> Findings:
        law, task = self.law, self.task
        if (law.n, law.m, law.p) != (task.n, len(task.controls), task.p) or not (
            (task.plant.C[:, : law.p] == law.C).all()
            and not task.plant.D[:, : law.p].any()
            and (self.sampling is None or same(self.sampling.step.law, law))
        ):
            raise CertificateError(_failure("the law is not for this plant"))
        if (law.span[0] < law.u_min).any() or (law.span[1] > law.u_max).any():
            raise CertificateError(_failure("the law passes its input limits"))
        held: list[Held] = ["all"]
        if not self.time_varying:
            held = ["nothing", "reference", "all"] if law.p else ["nothing", "all"]
        try:
            found = prove(law, task, self.cover, self.sampling, held)
            if not found.share * SLACK < 1:
                raise Unproved(NEEDS_INPUT)
            if task.x_max is not None and not (np.abs(found.states) <= task.x_max).all():
                raise Unproved(PASSES_X_MAX)
        except Unproved as error:
            raise CertificateError(_failure(str(error))) from error
        return found

    @property
    def title(self) -> str:
        kind = "Controller" if self.sampling is None else "Digital controller"
        return f"{kind} certificate ({self.law.switching.name})"

    def claims(self) -> Rows:
        return report(self)


def _failure(cause: str) -> str:
    return f"the certificate does not hold: {cause}. Design the controller again"
