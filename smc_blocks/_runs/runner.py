"""What ``simulate``, ``sweep``, the plots and the assertions need of a kind of controller."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from .._base import Array
from .._laws import signals_of
from .claims import Claims
from .loop import Batch, Loop, Trace
from .seen import Probe, Seen, summarise

LawType = TypeVar("LawType")

_RUNNERS: list[type["Runner[Any]"]] = []


class Names(NamedTuple):
    """The plant's names for its signals. ``inputs`` leaves out the disturbances."""

    states: Sequence[str]
    inputs: Sequence[str]
    outputs: Sequence[str]


class Runner(ABC, Generic[LawType]):
    """A subclass in a file of ``kinds/`` serves every controller whose law is a ``law_type``.

    The defaults are those of the bare loop, in which x, y and sigma are one.
    """

    law_type: ClassVar[type]
    bare: ClassVar[bool] = True
    overshoots: ClassVar[bool] = False
    """Whether sigma may pass through zero, or slide for a while, before it arrives for good."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _RUNNERS.append(cls)

    def __init__(self, law: LawType, certificate: Any = None) -> None:
        self.law, self.certificate = law, certificate

    @abstractmethod
    def claims(self, certificate: Any) -> Claims:
        """What the certificate of the continuous controller says."""

    @abstractmethod
    def run(self, loop: Loop, T: float) -> Trace:
        """One run of the continuous controller."""

    def digital_claims(self, certificate: Any) -> Claims:
        """What the certificate of the digital controller says."""
        return replace(
            self.claims(certificate.design),
            inputs=(-certificate.peak, certificate.peak),
            reaching_time=None,
            bound=None,
            error=lambda constant: certificate.error,
            settling=certificate.settling_time,
            period=certificate.period,
            delay=getattr(certificate, "delay", 0),
            lag=getattr(certificate, "lag", 0.0),
            noise=getattr(certificate, "noise", None),
        )

    @property
    def batch(self) -> int:
        """How many runs ``measure`` should be given at once."""
        return 1

    def measure(self, batch: Batch, T: float, probes: Sequence[Probe]) -> Seen:
        """What a sweep needs of its runs of the continuous controller. This one takes just one."""
        loop = batch.loop(0)
        t, x, u, memory, reached = self.run(loop, T)
        error = self.errors(batch.plant.C @ x, batch.reference.over(t))
        return summarise(Trace(t, x[None], u[None], memory[None], reached), error, probes)

    @property
    def names(self) -> Names:
        signals = signals_of(self.law)
        return Names(signals.inputs, signals.outputs, signals.inputs)

    @property
    def references(self) -> int:
        """How many references the controller reads after x."""
        return sum(signals_of(self.law).widths[1:])

    @property
    def other_labels(self) -> dict[str, Sequence[str]]:
        """What python-control calls the references ("r") and the controller's states ("memory")."""
        return {}

    def sigma(self, x: Array, memory: Array) -> Array:
        return x

    def outputs(self, x: Array) -> Array:
        return x

    def integrates(self, t: Array, x: Array, memory: Array, r: Array) -> bool:
        """Whether the controller's states are what the reference ``r`` would have made them."""
        return False

    def zone(self, step: Any, measured: Array, memory: Array) -> Array:
        """For a digital certificate that has a reaching time: a figure for each sample that is 1
        or less where the sample has reached."""
        raise NotImplementedError

    def first_errors(self, claims: Claims) -> Array:
        """How large each error can be at the start."""
        return claims.start.extent(claims.plants.n)

    def sigma_size(self, claims: Claims) -> Array:
        """A typical size of each channel of sigma, against which a simulator's error is judged."""
        size = self.first_errors(claims)
        return np.full(len(size), size.max())

    def errors(self, y: Array, r: Array) -> Array:
        """What settles: y - r, or y itself if there is no reference."""
        return y - r if self.references else y


@cache
def _import_kinds() -> None:
    kinds = import_module(".kinds", __package__)
    for module in pkgutil.iter_modules(kinds.__path__):
        import_module(f".{module.name}", kinds.__name__)


def runner_for(law: Any, certificate: Any = None) -> Runner[Any]:
    _import_kinds()
    return next(runner for runner in _RUNNERS if isinstance(law, runner.law_type))(law, certificate)
