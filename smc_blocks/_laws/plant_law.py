"""The law of a whole controller: from a plant's state, and a reference, to its total input."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._base import Array, Immutable, matrix, shaped
from .controller import Controller
from .switches import Law


@dataclass(frozen=True, eq=False)
class PlantLaw(Immutable):
    """u = bias + K s(sigma), with sigma = S [x; eta + preload] and eta' = C x - r - unwind sigma.

    There is one integrator in eta for each tracked output, and none without a reference. They
    start at zero. ``unwind`` draws them back while the loop is off its surface.
    """

    switching: Law
    S: Array
    bias: Array
    C: Array
    preload: Array
    unwind: Array
    u_min: Array
    u_max: Array
    state_labels: tuple[str, ...]
    input_labels: tuple[str, ...]

    name: ClassVar[str] = "controller"

    def __post_init__(self) -> None:
        n, m, channels = self.n, self.m, self.switching.n
        p = max(matrix(self.S, "S").shape[1] - n, 0)
        shapes = {
            "S": (channels, n + p),
            "bias": (m,),
            "C": (p, n),
            "preload": (p,),
            "unwind": (p, channels),
            "u_min": (m,),
            "u_max": (m,),
        }
        for name, shape in shapes.items():
            object.__setattr__(self, name, shaped(getattr(self, name), name, shape))
        if self.switching.m != m or self.switching.layer is not None:
            raise ValueError(f"switching must be an ideal law with {m} outputs")

    @property
    def n(self) -> int:
        """The number of the plant's states."""
        return len(self.state_labels)

    @property
    def m(self) -> int:
        """The number of inputs that it drives."""
        return len(self.input_labels)

    @property
    def p(self) -> int:
        """The number of outputs that it tracks."""
        return len(self.C)

    @property
    def K(self) -> Array:
        return self.switching.K

    @property
    def ports(self) -> dict[str, tuple[str, ...]]:
        reference = tuple(f"r[{j}]" for j in range(self.p))
        return {"x": self.state_labels} | ({"r": reference} if reference else {})

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.input_labels

    @property
    def span(self) -> tuple[Array, Array]:
        """The least and the greatest value of each input."""
        return self.bias - self.switching.peak, self.bias + self.switching.peak

    @cached_property
    def controller(self) -> Controller:
        """This law in the general form, in which it is run."""
        n, m, p, channels = self.n, self.m, self.p, self.switching.n
        S = np.c_[self.S[:, :n], np.zeros((channels, p)), self.S[:, n:]]
        offset = self.S[:, n:] @ self.preload
        return Controller(
            switching=self.switching,
            widths=None,
            S=S,
            offset=offset,
            F=np.zeros((m, n + 2 * p)),
            bias=self.bias,
            G=np.c_[self.C, -np.eye(p), np.zeros((p, p))] - self.unwind @ S,
            H=np.zeros((p, channels)),
            W=np.zeros((p, m)),
            drift=-self.unwind @ offset,
            u_min=self.span[0],
            u_max=self.span[1],
            sensor_labels=self.state_labels,
            reference_labels=self.ports.get("r", ()),
            input_labels=self.input_labels,
            memory_labels=tuple(f"eta[{j}]" for j in range(p)),
        )

    def sigma(self, x: Array, eta: Array) -> Array:
        """Give flat vectors, or a column for each of many runs."""
        law = self.controller
        return ((law.S @ np.concatenate([x, np.zeros_like(eta), eta])).T + law.offset).T

    def rate(self, x: Array, eta: Array, r: Array) -> Array:
        """eta'."""
        law = self.controller
        return ((law.G @ np.concatenate([x, r, eta])).T + law.drift).T
