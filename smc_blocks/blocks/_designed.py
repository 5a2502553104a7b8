"""The base of a block that a designer makes, whose law may be continuous or digital."""

from typing import Any, Self, cast

import numpy as np

from .._base import Array, same
from .._export import kind_of
from .._hosts import HostedSwitch
from .._laws import Step, Timing
from .._tuning import digital_form
from ._clocked import Clocked
from ._controller import ControllerBlock
from ._sampled import check_starts_at_once


class DesignedBlock(ControllerBlock, Clocked):
    """A subclass states its ``Kind`` and, if its law can be continuous, ``_equations_of``.

    A law that has a ``period`` runs its step, ``kind.step(law, period)``, on a clock of its own.
    """

    def __init__(self, design: Any, *, certificate: Any = None, **blockargs: Any) -> None:
        if isinstance(design, type(self)):
            certificate = design.certificate if certificate is None else certificate
            design = design.law
        if type(design) not in self._laws:
            raise TypeError(
                f"design is {design!r:.40}: give what a designer returned for a "
                f"{type(self).__name__}. For a file, use SavedController"
            )
        self._law, self.feedthrough = design, True
        if (period := getattr(design, "period", None)) is None:
            self._equations = self._equations_of(design, HostedSwitch)
            states = list(self._equations.states)
            kind = {"blockclass": "continuous" if states else "function", "nstates": len(states)}
        else:
            self._step = kind_of(design).step(design, period)
            memory = self._step.memory.items()
            states = [f"{part}[{k}]" for part, (size, _) in memory for k in range(size)]
            kind = {"blockclass": "sampled", "ndstates": len(states) or len(design.outputs)}
            blockargs["clock"] = self._own_clock(period, blockargs.get("clock"))
            check_starts_at_once(blockargs["clock"], certificate)
        if states:
            blockargs.setdefault("snames", states)
        super().__init__(certificate=certificate, **kind, **blockargs)
        self.add_param("design", when="never")

    @classmethod
    def _from_law(cls, law: Any, **blockargs: Any) -> Self:
        return cls(law, **blockargs)

    @property
    def law(self) -> Any:
        """The control law, with no simulator in it."""
        return self._law

    @property
    def design(self) -> Any:
        return self._law

    def getstate0(self) -> Array:
        return np.zeros(self.nstates if self._step is None else self.ndstates)

    def start(self, simstate: Any) -> None:
        (ControllerBlock if self._step is None else Clocked).start(self, simstate)

    def output(self, t: float, u: list[Any], x: Array | None) -> list[Any]:
        if self._step is not None:
            return [self._held(t, u, x, len(self._law.outputs))]
        return super().output(t, u, self.getstate0() if x is None or not self.nstates else x)

    def _take_sample(self, t: float, x: Any, signals: Array) -> tuple[Array, Array]:
        assert self._step is not None
        return self._step.advance(np.asarray(x if self._step.states else (), float), signals)

    def _digitise(self, timing: Timing, explicit: bool) -> tuple[Step, Any]:
        if explicit:
            raise ValueError("explicit is for a bare VSC or UVC: leave it out")
        certificate, step = self.certificate, self._step
        same_period = step is not None and step.period == timing.period
        if same_period and (certificate is None or _covers(certificate.timing, timing)):
            return cast(Step, step), certificate
        if certificate is None:
            raise ValueError("this block has no certificate: make it with its designer")
        return digital_form(certificate, timing)


def _covers(proved: Timing, asked: Timing) -> bool:
    spans = (proved.delay, asked.delay), (proved.lag, asked.lag)
    within = all(wide[0] <= narrow[0] and narrow[1] <= wide[1] for wide, narrow in spans)
    return within and (asked.noise is None or same(proved.noise, asked.noise))
