"""What an observer is proved to do."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from ..._base import (
    Array,
    CertificateError,
    Rows,
    each_up,
    same,
    shaped,
    sym,
    up,
)
from ..._laws import ObserverLaw, Timing
from ..._plants import Region, UncertainSystem, box_corners
from ..base import BaseCertificate, tolerances
from .errors import ErrorSystem, gramians
from .task import ObserverTask

_HEADROOM, _REMNANT = 1e-3, 1e-10
"""The error is stated larger by the first share of itself, and by the second of the first transient
and of each state's usual size. So it is reached in a finite time, and is not lost in rounding."""


@dataclass(frozen=True, eq=False, repr=False)
class ObserverCertificate(BaseCertificate):
    """For every plant of the set, every input within ``u_max`` and every admitted disturbance.

    ``error`` bounds the error of each estimate: those of the states, and then those of the
    disturbance. It includes the effect of the noise and of the uncertain parameters.

    >>> import control as ct
    >>> from designers import design_observer
    >>> from smc_blocks import Box
    >>> cart = ct.ss(0, [[0.5, -0.5]], 1, 0, states="speed", inputs=["force", "drag"])
    >>> certificate = design_observer(
    ...     cart, ["speed"], Box(2), 10,
    ...     disturbance=Box(3), disturbance_indices=["drag"], disturbance_rate=Box(1),
    ... ).certificate
    >>> print(certificate.error[1] < 0.02, certificate.settling_time(0.05) < 1)
    True True
    """

    law: ObserverLaw
    task: ObserverTask
    R: Array
    """The Lyapunov function is |R^-1 e|. The whole proof is worked in those coordinates."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "R", shaped(self.R, "R", self.law.model.A.shape))

    @property
    def plant(self) -> UncertainSystem:
        return self.task.specification.task.plant

    @cached_property
    def noise(self) -> Region | None:
        return self.task.noise

    @property
    def timing(self) -> Timing | None:
        return None if self.law.period is None else Timing(self.law.period, noise=self.noise)

    def verify(self) -> bool:
        """Check the model, the decay outside the layer, and that nothing drives it out again."""
        law, task = self.law, self.task
        middle, half = task.specification.task.w
        if not same(np.r_[law.dynamics, law.sensing], task.middle):
            raise CertificateError("the observer's model is not the middle of the plants")
        if (law.d_min > middle - half).any() or (law.d_max < middle + half).any():
            raise CertificateError("the observer clips its estimate within the disturbance's range")
        if law.ideal and task.inputs(task.rate)[1].any():
            raise CertificateError("an ideal observer cannot slide on a measurement with an error")
        if not self.decay > 0:
            raise CertificateError("the Lyapunov function does not fall outside the layer")
        if not self._peaks(task.rate)[1].max() <= 1:
            raise CertificateError("the switch is too weak to keep the observer in its layer")
        return True

    @cached_property
    def error(self) -> Array:
        return self.final_error()

    def final_error(self, constant: bool = False) -> Array:
        """The same as ``error``; with ``constant``, for a disturbance that does not change."""
        transient = self._reach * (_REMNANT * self._first + self._misalignment)
        A, B = self.law.model[:2]
        usual = np.abs(np.linalg.solve((1 + 1j) * self.decay * np.eye(len(A)) - A, B))
        least = transient + _REMNANT * usual @ self.task.u_max
        return np.minimum((1 + _HEADROOM) * self._forced(constant) + least, self._clipped)

    def settling_time(self, tol: ArrayLike, constant: bool = False) -> float:
        """From then on, each error is within ``tol``. The estimates start at zero."""
        return self._time(tol, constant, self._first)

    def recovery_time(self, tol: ArrayLike) -> float:
        """How long after any one step of the disturbance each error is within ``tol`` again.

        Before and after the step, the disturbance keeps to its rate. With no rate, it is constant.
        """
        law, n, h = self.law, self.law.n, self.period
        steps = self._inverse[:, n:] * (law.d_max - law.d_min)
        size = np.linalg.norm(steps, axis=0).sum() + self._first
        if h is not None:  # Until the next sample, the step moves the plant unseen.
            W = gramians(self._system.A, self._system.A @ steps, h)
            size += np.sqrt(h * np.trace(W, axis1=1, axis2=2)).sum()
        time = self._time(tol, self.task.rate is None, size)
        return time + (h or 0.0)

    @cached_property
    def decay(self) -> float:
        """The rate, in 1/s, at which the effect of the start dies away (Lemma 3)."""
        A, h = self._system.A, self.period
        if h is None:
            return float(-np.linalg.eigvalsh(sym(A - self._corrections)).max())
        worst = np.linalg.norm(expm(A * h) @ (np.eye(len(A)) - self._corrections), 2, axis=(1, 2))
        return -math.log(max(worst.max(), _REMNANT)) / h

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.R)

    @cached_property
    def _system(self) -> ErrorSystem:
        A, _, C, _ = self.law.model
        return ErrorSystem(self._inverse @ A @ self.R, C @ self.R, self.R, self.period)

    @cached_property
    def _corrections(self) -> Array:
        """(L + K diag(kappa)) T C, for each extreme slope kappa of the saturations."""
        law, none = self.law, np.zeros(len(self.law.T))
        slopes = none[None] if law.ideal else box_corners(none, none + 1)
        return self._inverse @ (law.L + law.K * slopes[:, None]) @ law.T @ self._system.C

    @cached_property
    def _misalignment(self) -> float:
        """An ideal switch must push straight across its surface. This is what rounding leaves."""
        if not self.law.ideal:
            return 0.0
        K, normals = self._inverse @ self.law.K, (self.law.T @ self._system.C).T
        along = np.maximum((K * normals).sum(axis=0), 0) / (normals**2).sum(axis=0)
        return 2 * float(np.linalg.norm(K - along * normals, axis=0).sum()) / self.decay

    def _peaks(self, rate: Array | None) -> tuple[Array, Array]:
        """Of the errors and of s, for an observer that started with no error."""
        law, inverse, (G, H) = self.law, self._inverse, self.task.inputs(rate)
        if law.ideal:
            return self._system.on_surface(inverse @ law.K, law.T, inverse @ G)
        return self._system.in_layer(inverse @ (law.L + law.K) @ law.T, law.T, inverse @ G, H)

    def _forced(self, constant: bool) -> Array:
        half, rate = self.task.specification.task.w[1], self.task.rate
        errors = self._peaks(0 * half if constant else rate)[0]
        return errors + np.r_[np.zeros(self.law.n), half] * (rate is None and not constant)

    @property
    def _clipped(self) -> Array:
        return np.r_[np.full(self.law.n, np.inf), self.law.d_max - self.law.d_min]

    @cached_property
    def _first(self) -> float:
        """The Lyapunov function at the start."""
        task = self.task.specification.task
        x, d = np.hsplit(self._inverse, [task.n])
        assert task.disturbance is not None
        of_d = max(task.disturbance.max_quadratic(d.T @ d), np.square(d @ task.w[0]).sum())
        return math.sqrt(task.start.max_quadratic(x.T @ x)) + math.sqrt(of_d)

    @cached_property
    def _reach(self) -> Array:
        """The most that each error is moved by one unit of the Lyapunov function."""
        after = np.eye(len(self.R)) - self._corrections * (self.period is not None)
        return np.linalg.norm(self.R @ after, axis=2).max(axis=0)

    def _time(self, tol: ArrayLike, constant: bool, first: float) -> float:
        bounds = tolerances(tol, len(self.R))
        room = bounds - self._forced(constant) - self._reach * self._misalignment
        matters = bounds < self._clipped
        if (room[matters] <= 0).any():
            return math.inf
        ratio = (first * self._reach[matters] / room[matters]).max(initial=1.0)
        return math.log(ratio) / self.decay

    @property
    def title(self) -> str:
        return "Certificate of a sliding-mode observer"

    def claims(self) -> Rows:
        law, task, h = self.law, self.task, self.period
        job, rate = task.specification.task, task.rate
        varies = "which may jump at will" if rate is None else f"with a rate within {each_up(rate)}"
        rows = [
            ("plant", self.plant.summary),
            ("sensors", f"{', '.join(law.sensor_labels)}; noise {self.noise or 'none'}"),
            ("period", "continuous time" if h is None else f"{h:g} s, with u held and no delay"),
            ("inputs", f"|u| <= {each_up(task.u_max)}"),
            ("disturbance", f"{job.disturbance}, {varies}"),
            ("start", f"{job.start}; the estimates start at zero"),
            ("error", self._named(self.error)),
            ("settling time", f"{up(self.settling_time(self.error))} s, to within that error"),
        ]
        if rate is None:
            final = self.final_error(True)
            time = up(self.settling_time(final, True))
            rows.append(("if it is constant", f"{self._named(final)}, from {time} s"))
        if task.uncertain:
            effect = "the estimate of the disturbance includes their effect, and so does the error"
            rows.append(("uncertain parameters", effect))
        if job.x_max is not None:
            rows.append(("assumed", f"the states stay within {job.x_max.tolist()}: not proved"))
        return rows + ([("caveat", self.plant.caveat)] if self.plant.caveat else [])

    def _named(self, errors: Array) -> str:
        return ", ".join(
            f"{label} {up(error)}" + " (its whole range)" * bool(error >= most)
            for label, error, most in zip(
                self.law.estimate_labels, errors, self._clipped, strict=True
            )
        )
