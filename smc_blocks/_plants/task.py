"""What a whole controller is asked to do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import Array, Immutable, counted, shaped
from .regions import Region, as_region
from .uncertain import UncertainSystem

MAX_ORDER = 16
"""States and tracked outputs together."""
MAX_PLANT_INPUTS = 16
MAX_PLANT_VERTICES = 4096


@dataclass(frozen=True, eq=False)
class Task(Immutable):
    """A plant, and the regions that hold its start, its reference and its disturbance."""

    plant: UncertainSystem
    disturbance_indices: tuple[int, ...]
    start: Region
    reference: Region | None
    disturbance: Region | None
    x_max: Array | None

    def __post_init__(self) -> None:
        plant, indices = self.plant, self.disturbance_indices
        if (
            self.n + self.p > MAX_ORDER
            or max(plant.ninputs, plant.noutputs) > MAX_PLANT_INPUTS
            or (isinstance(plant, UncertainSystem) and len(plant) > MAX_PLANT_VERTICES)
        ):
            raise ValueError(
                f"plant has {plant.summary}; the limit is {MAX_ORDER} states and tracked outputs "
                f"together, {MAX_PLANT_INPUTS} inputs or outputs and {MAX_PLANT_VERTICES:,} "
                "vertices. Split it into parts that are not coupled, or fix the parameters that "
                "matter least"
            )
        if len(set(indices)) < len(indices) or not set(indices) < set(range(plant.ninputs)):
            raise ValueError(
                f"disturbance_indices is {list(indices)}, for a plant with "
                f"{counted(plant.ninputs, 'input')}: give each at most once, counted from 0, and "
                "leave at least one to control"
            )
        for name, size, of in (
            ("start", self.n, "state"),
            ("reference", plant.noutputs, "output"),
            ("disturbance", len(indices), "disturbance input"),
        ):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, as_region(getattr(self, name), name, size, of))
        if self.x_max is not None:
            shaped(np.minimum(self.x_max, 1), "x_max", (self.n,))

    @property
    def n(self) -> int:
        return self.plant.nstates

    @property
    def p(self) -> int:
        """The number of outputs that track a reference."""
        return 0 if self.reference is None else self.plant.noutputs

    @property
    def controls(self) -> tuple[int, ...]:
        """The indices of the inputs that the controller drives."""
        return tuple(k for k in range(self.plant.ninputs) if k not in self.disturbance_indices)

    @cached_property
    def dynamics(self) -> Array:
        """[A B E] at each vertex: x' is this times (x, u, w)."""
        return self._ordered(self.plant.A, self.plant.B)

    @cached_property
    def outputs(self) -> Array:
        """Likewise for y."""
        return self._ordered(self.plant.C, self.plant.D)

    @cached_property
    def C(self) -> Array:
        """The middle of the plants' C."""
        return (self.plant.C.max(axis=0) + self.plant.C.min(axis=0)) / 2

    @cached_property
    def w(self) -> tuple[Array, Array]:
        """The middle and the half-width of each disturbance."""
        return box_around(self.disturbance, len(self.disturbance_indices))

    @cached_property
    def r(self) -> tuple[Array, Array]:
        """The middle and the half-width of each reference."""
        return box_around(self.reference, self.p)

    def _ordered(self, on_states: Array, on_inputs: Array) -> Array:
        order = [*self.controls, *self.disturbance_indices]
        return np.concatenate([on_states, on_inputs[:, :, order]], axis=2)


def box_around(region: Region | None, size: int) -> tuple[Array, Array]:
    """The middle and the half-widths of the least box that holds a region; None is the origin."""
    if region is None:
        return np.zeros(size), np.zeros(size)
    low, high = region.bounds(size)
    return (low + high) / 2, (high - low) / 2
