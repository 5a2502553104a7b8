"""A task, with the sensors that serve it and the signals that its claims are about."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from .._base import Array, Immutable, positive_each, shaped
from .regions import Region, as_region
from .task import Task, box_around

Variation: TypeAlias = Literal["constant", "rate", "free"]
"""How a signal may vary in its region: not at all, within a rate, or at will."""


@dataclass(frozen=True, eq=False)
class Specification(Immutable):
    """With a ``tol``, r and the disturbance are constant; without, they vary at will.

    Either way, a signal that has a rate may vary within it.
    """

    task: Task
    sensors: Array
    """The measurements are this times [x; y], where y is the plant's outputs."""
    tol: Array | None = None
    reference_rate: Region | None = None
    disturbance_rate: Region | None = None

    def __post_init__(self) -> None:
        task = self.task
        shape = (len(self.sensors), task.n + task.plant.noutputs)
        object.__setattr__(self, "sensors", shaped(self.sensors, "sensors", shape))
        if self.tol is not None:
            object.__setattr__(self, "tol", positive_each(self.tol, "tol", task.plant.noutputs))
        for name, size, of in (
            ("reference", task.p, "output"),
            ("disturbance", len(task.disturbance_indices), "disturbance input"),
        ):
            if (rate := getattr(self, f"{name}_rate")) is None:
                continue
            if not size:
                raise ValueError(f"{name}_rate needs a {name}: give a region that holds it too")
            object.__setattr__(self, f"{name}_rate", as_region(rate, f"{name}_rate", size, of))

    @cached_property
    def sensing(self) -> Array:
        """At each vertex of a linear plant, the measurements are this times (x, u, d)."""
        n, outputs = self.task.n, self.task.outputs
        return self.sensors[:, :n] @ np.eye(n, outputs.shape[2]) + self.sensors[:, n:] @ outputs

    @property
    def variations(self) -> tuple[Variation, Variation]:
        """That of the reference, and that of the disturbance."""
        unrated: Variation = "free" if self.tol is None else "constant"
        return (
            unrated if self.reference_rate is None else "rate",
            unrated if self.disturbance_rate is None else "rate",
        )

    @cached_property
    def rates(self) -> tuple[Array, Array]:
        """The largest magnitude of each entry of r' and of d'; zero where no rate is given."""
        boxes = (
            box_around(self.reference_rate, self.task.p),
            box_around(self.disturbance_rate, len(self.task.disturbance_indices)),
        )
        of_r, of_d = (np.abs(middle) + half for middle, half in boxes)
        return of_r, of_d
