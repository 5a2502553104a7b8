"""The controller of a whole plant: a linear system with a switch in feedback."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .._base import Array, Immutable, positive, positive_each, shaped
from .feedforward import ModelFeedforward
from .planner import Planner
from .switches import Law


class Layer(NamedTuple):
    """A controller within its boundary layer and its limits, as matrices on [v; 1]."""

    s: Array
    u: Array
    rate: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Controller(Immutable):
    """From the measurements y and the reference r to the input u, with a state xc::

        v     = [y; r; xc; f; g]
        sigma = S v + offset,       s = switch(sigma)
        u     = clip(F v + K s + bias)
        xc'   = G v + H s + W u + drift

    With a ``period``, xc' is what one sample adds to xc. An integrator, anti-windup, an observer
    and a PID controller are all values of these matrices. A digital controller may have a
    ``planner``, which governs r and gives the feedforward f; without one, f is empty. It may
    also have a ``model``, which gives the nonlinear terms g of a plant at the estimate in xc.
    """

    switching: Law
    """The switch, and its gain K."""
    widths: Array | None
    """The half-width of each channel's boundary layer; None for ideal sliding."""
    S: Array
    offset: Array
    F: Array
    bias: Array
    G: Array
    H: Array
    W: Array
    drift: Array
    u_min: Array
    u_max: Array
    sensor_labels: tuple[str, ...]
    reference_labels: tuple[str, ...]
    input_labels: tuple[str, ...]
    memory_labels: tuple[str, ...]
    period: float | None = None
    initial: Array | None = None
    """At the first sample xc is this times [y; r; 1]. By default xc starts at zero."""
    balance: Array | None = None
    """This times [y; u; 1] is the [r; xc] with which the controller would hold that u."""
    planner: Planner | None = None
    model: ModelFeedforward | None = None

    name: ClassVar[str] = "Controller"

    def __post_init__(self) -> None:
        channels, size, order = self.switching.n, self.size, self.order
        m, p, sensors = self.m, self.p, len(self.sensor_labels)
        shapes = {
            "S": (channels, size),
            "offset": (channels,),
            "F": (m, size),
            "bias": (m,),
            "G": (order, size),
            "H": (order, channels),
            "W": (order, m),
            "drift": (order,),
            "u_min": (m,),
            "u_max": (m,),
            "initial": (order, sensors + p + 1),
            "balance": (p + order, sensors + m + 1),
        }
        for name, shape in shapes.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, shaped(getattr(self, name), name, shape))
        if self.switching.m != m or self.switching.layer is not None:
            raise ValueError(f"switching must be an ideal law with {m} outputs")
        if self.widths is not None:
            object.__setattr__(self, "widths", positive_each(self.widths, "widths", channels))
            if self.switching.norm == 2 and np.ptp(self.widths) > 0:
                raise ValueError("widths must be equal for a unit vector")
        if self.period is not None:
            object.__setattr__(self, "period", positive(self.period, "period"))
        elif any(part is not None for part in (self.planner, self.model, self.initial)):
            raise ValueError("planner, model and initial are for a digital law: give a period")
        if self.planner is not None:
            self.planner.check_fits(sensors, p)
        if self.model is not None and len(self.model.balance) != order:
            raise ValueError(f"the model is not for an xc of {order} entries")

    @property
    def m(self) -> int:
        """The number of inputs that it drives."""
        return len(self.input_labels)

    @property
    def p(self) -> int:
        """The number of outputs that it tracks."""
        return len(self.reference_labels)

    @property
    def order(self) -> int:
        """The size of xc."""
        return len(self.memory_labels)

    @property
    def size(self) -> int:
        """The size of v."""
        feedforward = sum(part.size for part in (self.planner, self.model) if part is not None)
        return len(self.sensor_labels) + self.p + self.order + feedforward

    @property
    def K(self) -> Array:
        return self.switching.K

    @property
    def ports(self) -> dict[str, tuple[str, ...]]:
        return {"y": self.sensor_labels} | ({"r": self.reference_labels} if self.p else {})

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.input_labels

    def layer(self) -> Layer:
        """s, u and xc' while nothing saturates."""
        if self.widths is None:
            raise ValueError("an ideal sliding-mode controller has no boundary layer")
        s = np.c_[self.S, self.offset] / self.widths[:, None]
        u = np.c_[self.F, self.bias] + self.K @ s
        return Layer(s, u, np.c_[self.G, self.drift] + self.H @ s + self.W @ u)
