"""The digital controller: one step for each sample, with no simulator in it."""

from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, Rows, Tabulated, vector
from .._hosts import Names, io_system, labels
from .._laws import Law, Signals, Step, SwitchingStep
from .c import c_files, check_neighbours
from .files import Design, write
from .fmu import write_fmu
from .kind import kind_of
from .replace import folder_made, replace_files

if TYPE_CHECKING:
    from control import NonlinearIOSystem


class DigitalController(Tabulated):
    """What ``controller.digital(dt)`` returns. Call ``step`` every ``period`` seconds, and hold
    the result until the next call.

    ``DigitalController(law, period, certificate)`` puts a relay or a unit vector together again.

    >>> from smc_blocks import VSC
    >>> digital = VSC([[-2.0]], layer=0.1).digital(0.01, explicit=True)
    >>> digital.step(0.05)
    array([-1.])
    """

    _algorithm: Step
    _state: Array
    name: str | None

    @overload
    def __init__(self, algorithm: Step, certificate: Any = None, name: str | None = None): ...

    @overload
    def __init__(self, law: Law, period: float, certificate: Any): ...

    def __init__(self, *args: Any, **named: Any) -> None:
        from_law = "law" in named or (bool(args) and isinstance(args[0], Law))
        parts = (_from_law if from_law else _from_step)(*args, **named)
        self._algorithm, self._certificate, self.name = parts
        kind_of(self.law).check_digital(self._algorithm, self._certificate)
        self.reset()

    @property
    def algorithm(self) -> Step:
        """The step as a pure function, with its constants."""
        return self._algorithm

    @property
    def certificate(self) -> Any:
        """The guarantee for the sampled loop; None if there is none."""
        return self._certificate

    @property
    def law(self) -> Any:
        """The continuous law that this one samples."""
        return self._algorithm.law

    @property
    def period(self) -> float:
        """The time between steps, in seconds."""
        return self._algorithm.period

    @property
    def state(self) -> Array:
        """A copy of what the controller remembers. It is empty for a relay or a unit vector."""
        return self._state.copy()

    def step(self, *inputs: ArrayLike, **by_name: ArrayLike) -> Array:
        """The result for one sample, such as ``step(sigma)``, ``step(y, r)`` or ``step(y, u)``.

        An input that is not finite raises ``ValueError`` and leaves the state as it was.
        """
        ports = self._algorithm.signals.ports
        given = dict(zip(ports, inputs, strict=False)) | by_name
        if len(inputs) + len(by_name) != len(ports) or given.keys() != ports.keys():
            raise TypeError(
                f"this controller reads {' and '.join(ports)}: call step({', '.join(ports)})"
            )
        flat = np.concatenate([vector(given[port], port, len(ports[port])) for port in ports])
        u, self._state = self._algorithm.advance(self._state, flat)
        return u

    __call__ = step

    def reset(self, y: ArrayLike | None = None, u: ArrayLike | None = None) -> None:
        """Forget every earlier sample; or, given ``y`` and ``u``, take over with no bump.

        The next step at that ``y``, with the set point at which the plant rests, then gives ``u``.
        A controller with no state, such as a relay, cannot do so, and is unchanged. An estimator
        starts from ``y``.

        :param y: the present measurement, which is the first argument of ``step``
        :param u: the input that is being applied. Without it a controller starts as at power-on

        >>> from smc_blocks import SuperTwisting
        >>> digital = SuperTwisting(-2.0, -5.0).digital(0.01, explicit=True)
        >>> digital.reset(0.25, u=3.0)
        >>> digital.step(0.25).round(9)
        array([3.])
        """
        step = self._algorithm
        if y is None and u is not None:
            raise ValueError("u is given without y: give the present measurement too")
        if u is not None and not step.applied:
            raise ValueError("u is given, but this block knows no input of the plant: leave it out")
        if y is None:
            self._state = np.zeros(step.states)
        else:
            applied = None if u is None else vector(u, "u", len(step.applied))
            self._state = step.taken_over(vector(y, "y", step.signals.widths[0]), applied)

    def copy(self) -> Self:
        """The same controller in the same state, which goes on by itself from here."""
        twin = type(self)(self._algorithm, self._certificate, self.name)
        twin._state = self.state
        return twin

    def to_control(
        self, name: str | None = None, *, inputs: Names = None, outputs: Names = None
    ) -> "NonlinearIOSystem":
        """The controller as a discrete-time python-control system, which has its own state."""
        step = self._algorithm
        states = [f"{part}[{i}]" for part, (size, _) in step.memory.items() for i in range(size)]
        input_labels, output_labels = renamed(step.signals, inputs, outputs)
        return io_system(
            partial(_next_state, step) if states else None,
            partial(_output, step),
            inputs=input_labels,
            outputs=output_labels,
            states=states or None,
            name=name,
            dt=step.period,
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write the law, the step and the certificate, but no state, to a file for ``load``."""
        write(path, Design(self.law, self._algorithm, self._certificate, self.name))

    def export_c(self, folder: str | PathLike[str], name: str, real: str = "double") -> list[Path]:
        """Write the step as C99, in ``name.h``, ``name.c`` and ``name_test.c``; return their paths.

        The folder is made if need be. All three files are replaced, or none is.

        :param name: a C identifier, with which every symbol starts
        :param real: ``"double"`` or ``"float"``

        >>> from tempfile import TemporaryDirectory
        >>> from smc_blocks import VSC
        >>> digital = VSC([[-2.0]], layer=0.1).digital(0.01, explicit=True)
        >>> with TemporaryDirectory() as folder:
        ...     [path.name for path in digital.export_c(folder, "servo", real="float")]
        ['servo.h', 'servo.c', 'servo_test.c']
        """
        texts = c_files(self._algorithm, self._certificate, self.title, name, real)
        check_neighbours(folder, name)
        files = {Path(folder, file): text.encode() for file, text in texts.items()}
        with folder_made(Path(folder)):
            replace_files(files)
        return list(files)

    def export_fmu(self, path: str | PathLike[str]) -> Path:
        """Write the step as an FMI 2.0 co-simulation FMU, and return its path.

        It holds the C, a binary for this platform, and the printed certificate. It needs FMPy,
        which is the extra ``fmu``. An importer sees the outputs one communication step late, which
        counts against the certificate's ``delay``.

        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from smc_blocks import VSC
        >>> digital = VSC([[-2.0]], layer=0.1).digital(0.01, explicit=True)
        >>> with TemporaryDirectory() as folder:
        ...     digital.export_fmu(Path(folder, "relay.fmu")).name
        'relay.fmu'
        """
        write_fmu(path, self._algorithm, self._certificate, self.title, self.table())
        return Path(path)

    @property
    def title(self) -> str:
        return f"Digital {self.law.name} {self.name or ''}".strip()

    def table(self) -> Rows:
        own = self._algorithm.rows()
        if self._certificate is not None:
            return [*self._certificate.table(), *own]
        uncertified = ("certificate", "none: this digital loop is not certified")
        return [("period", f"{self.period:g} s"), *own, uncertified]


def _from_step(
    algorithm: Step, certificate: Any = None, name: str | None = None
) -> tuple[Step, Any, str | None]:
    if not isinstance(algorithm, Step):
        raise TypeError(f"algorithm is {algorithm!r:.40}: call controller.digital(dt) instead")
    return algorithm, certificate, name


def _from_law(law: Law, period: float, certificate: Any) -> tuple[Step, Any, None]:
    return SwitchingStep(law, period, getattr(certificate, "widths", None)), certificate, None


def _advance(step: Step, state: ArrayLike, signals: ArrayLike) -> tuple[Array, Array]:
    flat = vector(signals, " and ".join(step.signals.ports), sum(step.signals.widths))
    return step.advance(np.asarray(state if step.states else (), dtype=float), flat)


def _output(step: Step, t: float, state: ArrayLike, signals: ArrayLike, params: Any) -> Array:
    return _advance(step, state, signals)[0]


def _next_state(step: Step, t: float, state: ArrayLike, signals: ArrayLike, params: Any) -> Array:
    return _advance(step, state, signals)[1]


def renamed(signals: Signals, inputs: Names, outputs: Names) -> tuple[list[str], list[str]]:
    """The labels of a python-control system: the law's own, unless the user gave others."""
    return (
        signals.inputs
        if inputs is None
        else labels(inputs, next(iter(signals.ports)), len(signals.inputs), "inputs"),
        list(signals.outputs)
        if outputs is None
        else labels(outputs, "u", len(signals.outputs), "outputs"),
    )
