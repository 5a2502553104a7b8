"""The controller that is run or judged, whichever form it was given in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._base import Array
from .._export import DigitalController
from .._laws import Controller, Law, PlantLaw, Step, TwistingLaw, signals_of
from .._plants import NonlinearSystem
from ..blocks import ControllerBlock, SampledController, block_for
from .claims import Claims, claims_of

_EXACT = 1e-12


class Names(NamedTuple):
    """The plant's names for its signals. ``inputs`` leaves out the disturbances."""

    states: Sequence[str]
    inputs: Sequence[str]
    outputs: Sequence[str]


@dataclass(frozen=True, eq=False)
class Subject:
    """A law, its digital step if it is sampled, and its certificate if it has one.

    This class is for the bare loop, in which x, y and sigma are one.
    """

    law: Any
    step: Step | None
    certificate: Any

    bare: ClassVar[bool] = True

    @staticmethod
    def of(controller: Any) -> "Subject":
        if isinstance(controller, SampledController):
            controller = controller.digital
        if isinstance(controller, DigitalController):
            return _subject(controller.law, controller.algorithm, controller.certificate)
        if isinstance(controller, ControllerBlock):
            return _subject(controller.law, controller._step, controller.certificate)
        raise TypeError(
            f"controller is a {type(controller).__name__}: give a controller block, such as a VSC "
            "or what a designer returned, or its digital form"
        )

    @staticmethod
    def behind(holder: Any) -> "Subject | None":
        """That of a controller or of a ``Response``; None if ``holder`` shows none."""
        if isinstance(holder, SampledController | DigitalController | ControllerBlock):
            return Subject.of(holder)
        certificate, subject = (getattr(holder, name, None) for name in ("certificate", "subject"))
        if subject is not None:
            return _subject(subject.law, subject.step, certificate)
        if certificate is None:
            return None
        return _subject(getattr(certificate, "design", certificate).law, None, certificate)

    @property
    def period(self) -> float | None:
        return getattr(self.step or self.certificate, "period", None)

    @cached_property
    def claims(self) -> Claims | None:
        return None if self.certificate is None else claims_of(self.certificate)

    @property
    def overshoots(self) -> bool:
        """Whether sigma may pass through zero, or slide for a while, before it arrives for good."""
        return not isinstance(self.law, Law)

    @property
    def sensors(self) -> Sequence[str]:
        """The labels of the first port."""
        return next(iter(signals_of(self.law).ports.values()))

    @property
    def references(self) -> int:
        """How many references the controller reads after its sensors."""
        return sum(signals_of(self.law).widths[1:])

    @property
    def names(self) -> Names:
        return Names(self.sensors, signals_of(self.law).outputs, self.sensors)

    def errors(self, y: Array, r: Array) -> Array:
        """What settles: y - r, or y itself if there is no reference."""
        return y - r if self.references else y

    def first_errors(self, claims: Claims) -> Array:
        """How large each error can be at the start."""
        return claims.start.extent(claims.plants.n)

    def sigma_size(self, claims: Claims) -> Array:
        """A typical size of each channel of sigma, against which a simulator's error is judged."""
        size = self.first_errors(claims)
        return np.full(len(size), size.max())

    def block(self, bd: Any) -> Any:
        """A new block in the diagram ``bd``."""
        if self.step is None:
            return block_for(self.law, certificate=self.certificate, bd=bd)
        digital = DigitalController(self.step, self.certificate)
        return SampledController(digital, bd.clock(self.step.period), bd=bd)

    def __getstate__(self) -> dict[str, Any]:
        return {"law": self.law, "step": self.step, "certificate": self.certificate}


class WholeSubject(Subject):
    """The controller of a whole plant, from its sensors and any reference to its inputs."""

    bare = False

    @property
    def controller(self) -> Controller:
        return self.law.controller if isinstance(self.law, PlantLaw) else self.law

    @property
    def reads_state(self) -> bool:
        """Whether the sensors are the plant's states."""
        if self.claims is None or self.claims.sensors is None:
            return isinstance(self.law, PlantLaw)
        shape = self.claims.plants.nstates, self.claims.sensors.shape[1]
        return np.array_equal(self.claims.sensors, np.eye(*shape))

    @property
    def names(self) -> Names:
        law = self.controller
        if self.claims is not None:
            plant = self.claims.plants
            return Names(plant.state_labels, law.input_labels, plant.output_labels)
        outputs = [f"y[{j}]" for j in range(law.p)] or law.sensor_labels
        return Names(law.sensor_labels if self.reads_state else (), law.input_labels, outputs)

    @cached_property
    def C(self) -> Array | None:
        """The outputs as a matrix on x, if they are known to be one."""
        if self.claims is None:
            if not self.reads_state:
                return None
            return self.law.C if self.law.p else np.eye(self.law.n)
        plant = self.claims.plants
        if not isinstance(plant, NonlinearSystem):
            return None if plant.D.any() or not plant.physical_states else _middle(plant.C)
        slopes = plant.h.derivative()
        z = np.zeros(plant.h.depends.shape[1])
        if slopes.depends.any() or not plant.h.continuous or plant.h(z).any():
            return None
        C, others = np.split(slopes(z).reshape(-1, len(z)), [plant.nstates], axis=1)
        return None if others.any() else C

    @cached_property
    def outputs_from_sensors(self) -> Array | None:
        """The outputs as a matrix on the measurements, if they are known to be one."""
        if self.claims is None or self.claims.sensors is None:
            alike = len(self.sensors) == len(self.names.outputs) == 1 or not self.references
            return np.eye(len(self.sensors)) if alike and self.C is None else self.C
        rows, n = self.claims.sensors, self.claims.plants.nstates
        wanted = np.eye(rows.shape[1])[n:]
        if self.C is not None:
            rows, wanted = rows[:, :n] + rows[:, n:] @ self.C, self.C
        mix = wanted @ np.linalg.pinv(rows)
        return mix if np.abs(mix @ rows - wanted).max() <= _EXACT * np.abs(wanted).max() else None

    def sigma(self, v: Array) -> Array:
        """Of a continuous controller, from [sensors; r; xc] (signal, time)."""
        return self.controller.S @ v + self.controller.offset[:, None]

    def first_errors(self, claims: Claims) -> Array:
        plant = claims.plants
        if isinstance(plant, NonlinearSystem):
            starts = claims.start.farthest(np.r_[np.eye(plant.nstates), -np.eye(plant.nstates)])
            y = np.array([plant.at().output(0, x, np.zeros(plant.ninputs)) for x in starts])
            above, below, typical = y.max(axis=0), -y.min(axis=0), np.abs(y).max(axis=0)
        else:
            above, below = (claims.start.support(side * plant.C).max(axis=0) for side in (1, -1))
            typical = np.abs(plant.C).max(axis=0) @ self.state_size(claims)
        if claims.reference is not None:
            low, high = claims.reference.bounds(self.references)
            above, below = above - low, below + high
        size = np.maximum(above, below)
        return np.where(size > 0, size, typical)

    def state_size(self, claims: Claims) -> Array:
        """How large each state is proved to be at most, or else how large it starts."""
        if claims.states is None:
            return claims.start.extent(claims.plants.nstates)
        return np.abs(claims.states).max(axis=0)

    def sensor_size(self, claims: Claims) -> Array:
        assert claims.sensors is not None
        return np.abs(claims.sensors) @ np.r_[self.state_size(claims), self.first_errors(claims)]

    def sigma_size(self, claims: Claims) -> Array:
        return np.abs(self.controller.S[:, : len(self.sensors)]) @ self.sensor_size(claims)


def _subject(law: Any, step: Step | None, certificate: Any) -> Subject:
    if isinstance(law, PlantLaw | Controller):
        return WholeSubject(law, step, certificate)
    if not isinstance(law, Law | TwistingLaw):
        raise TypeError(
            f"controller is a {law.name}, which closes no loop: give a controller, and run this "
            "block in a diagram or by its step"
        )
    return Subject(law, step, certificate)


def _middle(stack: Array) -> Array:
    return (stack.max(axis=0) + stack.min(axis=0)) / 2
