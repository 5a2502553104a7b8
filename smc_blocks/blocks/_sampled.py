"""The digital controller as a clocked block."""

from typing import Any

from bdsim import Clock

from .._base import Array
from .._export import DigitalController
from .control_system import ControlSystem


class SampledController(ControlSystem):
    """What ``controller.sampled(clock)`` returns. bdsim keeps its state, afresh for each run."""

    is_controller = True

    def __init__(
        self, digital: DigitalController, clock: Clock | None = None, **blockargs: Any
    ) -> None:
        self.digital = digital
        check_starts_at_once(clock, digital.certificate)
        super().__init__(digital.to_control(), clock=clock, feedthrough=True, **blockargs)

    def _port_widths(self, sys: Any) -> tuple[int, ...]:
        return self.digital.algorithm.signals.widths

    @property
    def K(self) -> Array:
        return self.digital.law.K

    @property
    def certificate(self) -> Any:
        return self.digital.certificate

    def _repr_html_(self) -> str:
        return self.digital._repr_html_()


def check_starts_at_once(clock: Any, certificate: Any) -> None:
    if certificate is not None and isinstance(clock, Clock) and clock.offset:
        raise ValueError(
            f"clock has an offset of {clock.offset:g} s, but the certificate is for a controller "
            "that takes its first sample at t = 0. Give a clock with no offset; or, to run it with "
            "no certificate, use ControlSystem(digital.to_control(), clock=clock)"
        )
