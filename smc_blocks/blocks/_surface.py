"""The blocks that ``design_surface`` gives. They are not in bdsim's library."""

from typing import TYPE_CHECKING, Any

import numpy as np
from bdsim import FunctionBlock

from .._base import Array, counted, html_table
from .._hosts import HostedBlock, Names, io_system, labels
from .._plants import Box, Polytope, RegionLike, Surface

if TYPE_CHECKING:
    from control import NonlinearIOSystem

_OFFSET = "no integral action: a load or a wrong parameter can leave one (see design_controller)"
_MOST_SHOWN = 64


class LinearMap(HostedBlock, FunctionBlock):
    """The sum of a matrix times each input port. ``gains`` is keyed by the ports' signal names."""

    nout = 1

    def __init__(self, gains: dict[str, Array], result: str, **blockargs: Any) -> None:
        self._ports, self._result = list(gains), result
        self._widths = tuple(gain.shape[1] for gain in gains.values())
        self._gain = np.hstack(list(gains.values()))
        super().__init__(nin=len(gains), **blockargs)

    def output(self, t: float, u: list[Any], x: Any) -> list[Any]:
        return [self._gain @ self.signals(u)]

    def to_control(
        self, name: str | None = None, *, inputs: Names = None, outputs: Names = None
    ) -> "NonlinearIOSystem":
        """The same map as a static python-control system, for either time base."""
        ports = zip(self._ports, self._widths, strict=True)
        names = [label for port, width in ports for label in labels(None, port, width, "inputs")]
        gain = self._gain
        return io_system(
            None,
            lambda t, x, signals, params: gain @ signals,
            inputs=names if inputs is None else labels(inputs, "x", len(names), "inputs"),
            outputs=labels(outputs, self._result, len(gain), "outputs"),
            name=name,
            dt=None,
        )


class SlidingSurface(LinearMap):
    """sigma = S x; or, for tracking, sigma = S (x - N r), with r on a second port.

    >>> import control
    >>> from designers import design_surface
    >>> design_surface(control.ss([[0, 1], [0, 0]], [[0], [2]], [[1, 0]], 0), poles=[-3])
    SlidingSurface(sigma = S x, S=[[1.5, 0.5]], poles=[-3])
    """

    def __init__(self, surface: Surface, **blockargs: Any) -> None:
        self._surface = surface
        reference = {} if surface.N is None else {"r": -surface.S @ surface.N}
        super().__init__({"x": surface.S} | reference, "sigma", **blockargs)

    @property
    def S(self) -> Array:
        return self._surface.S

    @property
    def N(self) -> Array | None:
        """The state at which the nominal output equals r is N r. None without tracking."""
        return self._surface.N

    @property
    def poles(self) -> np.ndarray:
        """The poles of the nominal motion on the surface."""
        return self._surface.poles

    @property
    def K_eq(self) -> Array:
        """The nominal equivalent control is K_eq x."""
        return self._surface.K_eq

    @property
    def polytope(self) -> Polytope:
        """The matrices S B_i: the ``B`` to give to a designer."""
        return self._surface.polytope

    def __repr__(self) -> str:
        # One line, since bdsim puts it in its own messages.
        name = f"{self.name!r}, " if self.name else ""
        arrays = ", ".join(f"{key}={_one_line(array)}" for key, array in self._arrays().items())
        return f"SlidingSurface({name}sigma = {self._formula()}, {arrays})"

    def _repr_html_(self) -> str:
        m, n = self.S.shape
        arrays = self._arrays() | {"K_eq": self.K_eq}
        rows = [
            ("sigma", f"{self._formula()}, from {counted(n, 'state')} to {counted(m, 'channel')}"),
            *((key, _one_line(array)) for key, array in arrays.items()),
            ("offset", _OFFSET),
        ]
        return html_table(f"Sliding surface {self.name_tex or ''}".strip(), rows)

    def _formula(self) -> str:
        return "S x" if self.N is None else "S (x - N r)"

    def _arrays(self) -> dict[str, Array]:
        return {"S": self.S} | ({} if self.N is None else {"N": self.N}) | {"poles": self.poles}

    def equivalent_control(self, **blockargs: Any) -> LinearMap:
        """A new block from x to u_eq. Add its output to the controller's to get the plant's u."""
        return LinearMap({"x": self.K_eq}, "u_eq", **blockargs)

    def disturbance(
        self,
        states: RegionLike,
        reference_rate: RegionLike | None = None,
        external: RegionLike | None = None,
    ) -> Box | None:
        """A bound on what u_eq fails to cancel, for a designer's ``disturbance``; None if nothing.

        The certificate then holds for as long as x stays in ``states``, which it does not prove.

        :param reference_rate: a region that holds r'
        :param external: a region that holds w, in x' = A x + B u + w
        """
        return self._surface.disturbance(states, reference_rate, external)


def _one_line(array: Array) -> str:
    def figure(value: Any) -> str:
        return f"{value if value.imag else value.real + 0.0:.5g}"

    text = np.array2string(array, separator=", ", formatter={"all": figure}, threshold=_MOST_SHOWN)
    return " ".join(text.split())
