"""The controller that is run or judged, whichever form it was given in."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from .._export import DigitalController
from .._laws import Step
from ..blocks import ControllerBlock, SampledController, block_for
from .claims import Claims
from .runner import Runner, runner_for


@dataclass(frozen=True, eq=False)
class Subject:
    """A law, its digital step if it is sampled, and its certificate if it has one."""

    law: Any
    step: Step | None
    certificate: Any

    @classmethod
    def of(cls, controller: Any) -> Self:
        if isinstance(controller, SampledController):
            controller = controller.digital
        if isinstance(controller, DigitalController):
            return cls(controller.law, controller.algorithm, controller.certificate)
        if isinstance(controller, ControllerBlock):
            return cls(controller.law, controller._step, controller.certificate)
        raise TypeError(
            f"controller is a {type(controller).__name__}: give a controller block, such as a VSC "
            "or what a designer returned, or its digital form"
        )

    @classmethod
    def behind(cls, holder: Any) -> "Subject | None":
        """That of a controller or of a ``Response``; None if ``holder`` shows none."""
        if isinstance(holder, SampledController | DigitalController | ControllerBlock):
            return cls.of(holder)
        certificate, subject = (getattr(holder, name, None) for name in ("certificate", "subject"))
        if subject is not None:
            return cls(subject.law, subject.step, certificate)
        if certificate is None:
            return None
        return cls(getattr(certificate, "design", certificate).law, None, certificate)

    @property
    def period(self) -> float | None:
        return getattr(self.step or self.certificate, "period", None)

    @cached_property
    def runner(self) -> Runner[Any]:
        return runner_for(self.law, self.certificate)

    @cached_property
    def claims(self) -> Claims | None:
        if self.certificate is None:
            return None
        read = self.runner.claims if self.period is None else self.runner.digital_claims
        return read(self.certificate)

    def block(self, bd: Any) -> Any:
        """A new block in the diagram ``bd``."""
        if self.step is None:
            return block_for(self.law, certificate=self.certificate, bd=bd)
        digital = DigitalController(self.step, self.certificate)
        return SampledController(digital, bd.clock(self.step.period), bd=bd)

    def __getstate__(self) -> dict[str, Any]:
        return {"law": self.law, "step": self.step, "certificate": self.certificate}
