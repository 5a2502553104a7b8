"""What every kind of controller block shares: its certificate, its digital forms and its file."""

from abc import abstractmethod
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

from bdsim import Clock

from .._base import Array, Rows, check_blockargs, html_table, same
from .._export import Design, DigitalController, Kind, kind_of, renamed, write
from .._hosts import HostedBlock, HostedSwitch, Names, io_system, withdraw_if_unwired
from .._laws import AnyLaw, Equations, SpanLike, Step, Timing, signals_of
from .._plants import RegionLike
from ._sampled import SampledController

if TYPE_CHECKING:
    from control import NonlinearIOSystem

_BLOCKS: dict[type, type["ControllerBlock"]] = {}
"""The block for each type of law."""


class ControllerBlock(HostedBlock):
    """A control law as a bdsim block, with a vector port for each of the law's own.

    A kind of controller sets ``_kind`` and ``_equations_of``, has its ``law`` and ``_equations``
    ready before it calls this constructor, and fills in the abstract methods.
    """

    _blockclass = "function"
    _kind: ClassVar[Kind]
    _laws: ClassVar[tuple[type, ...]]
    _equations_of: ClassVar[Any]
    """Makes the ``Equations`` of a continuous law, from it and a function that makes a switch."""
    _equations: Equations
    _certificate: Any
    _step: Step | None = None
    """What runs at each tick, if the law itself is digital."""
    is_controller = True

    if TYPE_CHECKING:

        @property
        def law(self) -> Any: ...

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if laws := tuple(one.law for one in vars(cls).values() if isinstance(one, Kind)):
            cls._laws = laws
            _BLOCKS.update(dict.fromkeys(laws, cls))

    def __init__(self, *, certificate: Any = None, **blockargs: Any) -> None:
        check_blockargs(blockargs, type(self))
        self._widths = signals_of(self.law).widths
        self.certificate = certificate
        super().__init__(**{"nin": len(self._widths), **blockargs})
        self.add_param("certificate", when="never")

    @classmethod
    @abstractmethod
    def _from_law(cls, law: Any, **blockargs: Any) -> Self:
        """A block for a law of this kind. ``blockargs`` may hold a ``certificate``."""

    @abstractmethod
    def _digitise(self, timing: Timing, explicit: bool) -> tuple[Step, Any]:
        """The digital step, and its certificate or None."""

    def start(self, simstate: Any) -> None:
        self._equations.switch.name = str(self.name)
        self.join(simstate).use_sliding_solver()

    def output(self, t: float, u: list[Any], x: Any) -> list[Any]:
        return [self._equations.output(t, x, self.signals(u))]

    def deriv(self, t: float, u: list[Any], x: Array) -> Array:
        return self._equations.rate(t, x, self.signals(u))

    def _system(
        self, name: str | None, inputs: list[str], outputs: list[str]
    ) -> "NonlinearIOSystem":
        """The continuous python-control system."""
        equations = self._equations_of(self.law, partial(HostedSwitch, name=name or self.law.name))
        states = list(equations.states)
        signals = {"inputs": inputs, "outputs": outputs} | ({"states": states} if states else {})
        return io_system(
            equations.rate if states else None, equations.output, name=name, dt=0, **signals
        )

    @property
    def certificate(self) -> Any:
        """The guarantee for the present law, if it has one."""
        if self._certificate is not None:
            self._certificate = self._adapted(self._certificate)
            if same(self._certificate.law, self.law):
                return self._certificate
        return None

    @certificate.setter
    def certificate(self, value: Any) -> None:
        kind = kind_of(self.law)
        if isinstance(value, kind.certificate):
            value = self._adapted(value)
        if self._step is None:
            kind.check(self.law, value)
        else:
            kind.check_digital(self._step, value)
        self._certificate = value

    def _adapted(self, certificate: Any) -> Any:
        """What a certificate says of the present law, for a kind that can carry one over."""
        return certificate

    def copy(self, **blockargs: Any) -> Self:
        """The same controller as a new, unwired block."""
        return self._from_law(self.law, certificate=self.certificate, **blockargs)

    def digital(
        self,
        dt: float | None = None,
        delay: SpanLike | None = None,
        noise: RegionLike | None = None,
        lag: SpanLike | None = None,
        *,
        explicit: bool = False,
    ) -> DigitalController:
        """The digital controller with period ``dt``, for a real-time loop of your own or for C.

        The other arguments describe the rest of the loop, for the proof to cover. By default
        there is no delay, noise or lag, unless the controller was designed for them.

        :param delay: the latency, in samples
        :param noise: the largest error of each measurement, or a region that holds the errors
        :param lag: the time constant of the actuators, in seconds
        :param explicit: sample the law as it is, which chatters and has no certificate
        """
        return self._digital(dt, delay, noise, lag, explicit)

    def sampled(
        self,
        clock: Clock,
        delay: SpanLike | None = None,
        noise: RegionLike | None = None,
        lag: SpanLike | None = None,
        *,
        explicit: bool = False,
        **blockargs: Any,
    ) -> SampledController:
        """The digital controller as a new bdsim block on ``clock``. See :meth:`digital`.

        If this block is in a diagram but has no wires, it leaves it, until it is connected.
        """
        if not isinstance(clock, Clock):
            raise TypeError(f"clock is {clock!r:.40}: give a bdsim clock, such as bd.clock(0.01)")
        check_blockargs(blockargs, self.sampled)
        digital = self._digital(clock.T, delay, noise, lag, explicit)
        withdraw_if_unwired(self)
        return SampledController(digital, clock, **blockargs)

    def to_control(
        self,
        name: str | None = None,
        *,
        dt: float | None = None,
        delay: SpanLike | None = None,
        noise: RegionLike | None = None,
        lag: SpanLike | None = None,
        explicit: bool = False,
        inputs: Names = None,
        outputs: Names = None,
    ) -> "NonlinearIOSystem":
        """A python-control system; with ``dt``, the digital one. See :meth:`digital`.

        ``inputs`` and ``outputs`` rename the signals: give a base name or a list of names.
        """
        if self._step is None and (dt is None or dt == 0):
            if delay or noise is not None or lag or explicit:
                raise ValueError(
                    "noise, lag, delay and explicit are for a digital controller: give dt too"
                )
            return self._system(name, *renamed(signals_of(self.law), inputs, outputs))
        digital = self._digital(dt, delay, noise, lag, explicit)
        return digital.to_control(name, inputs=inputs, outputs=outputs)

    def _digital(
        self, dt: Any, delay: Any, noise: Any, lag: Any, explicit: bool
    ) -> DigitalController:
        proved = self.certificate
        planned = getattr(getattr(proved, "digital", None) or proved, "timing", None)
        if planned is not None:
            noise = planned.noise if noise is None else noise
            lag = planned.lag if lag is None else lag
        if self._step is not None:
            dt = self._step.period if dt is None else dt
            delay = planned.delay if delay is None and planned is not None else delay
        delay, lag = (0 if value is None else value for value in (delay, lag))
        timing = Timing.of(dt, delay, lag, noise, self._widths[0])
        return DigitalController(*self._digitise(timing, explicit), self.name_tex)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the law and the certificate to a JSON file, for ``load``."""
        write(path, Design(self.law, None, self.certificate, self.name_tex))

    def _rows(self) -> Rows:
        """What the HTML view says above the certificate."""
        signals = signals_of(self.law)
        return [("from", ", ".join(signals.inputs)), ("to", ", ".join(signals.outputs))]

    def _repr_html_(self) -> str:
        proved = [("certificate", "none")] if self.certificate is None else self.certificate.table()
        return html_table(f"{self.law.name} {self.name_tex or ''}".strip(), self._rows() + proved)


def block_for(law: AnyLaw, **blockargs: Any) -> Any:
    """A block of the right kind for a law. ``blockargs`` may hold a ``certificate``."""
    return _BLOCKS[type(law)]._from_law(law, **blockargs)
