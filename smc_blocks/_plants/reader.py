"""Read python-control's linear plants as matrices, in one choice of states and names."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base import ArgumentError, Array, counted, real_array
from .family import Bounds, Family
from .nonlinear import NonlinearSystem
from .realisation import Realisation
from .signals import SIGNALS, Labels, labels_of, read_labels

_EXAMPLES = 5


def read_family(func: Callable[..., Any], bounds: Bounds) -> tuple[Family, "Reader"]:
    """A function of parameters that returns plants, and the reader of its values."""
    examples = []

    def keep(system: Any) -> Array:
        examples.append(system)
        return np.zeros((1, 1))

    trial = Family(func, bounds, keep)
    trial(trial.rng.random((_EXAMPLES, trial.count)))
    reader = Reader("the value of func", examples)
    return Family(func, bounds, reader.block), reader


class Reader:
    """Turns each plant of a set into [[A, B], [C, D]], and checks that their names agree.

    :param examples: members from which to choose the states, if they are transfer functions
    """

    def __init__(self, name: str, examples: Sequence[Any]) -> None:
        import control

        self.name = name
        self.labels: tuple[Labels, ...] = ()
        self.physical = not isinstance(examples[0], control.TransferFunction)
        for system in examples:
            self._check_kind(system)
        self._realisation = None if self.physical else Realisation(examples, name)

    def block(self, system: Any) -> Array:
        self._check_kind(system)
        if self._realisation is None:
            n, states = system.nstates, tuple(system.state_labels)
            rows = np.concatenate([system.A, system.B], 1), np.concatenate([system.C, system.D], 1)
            block = np.concatenate(rows)
        else:
            n, block = self._realisation.nstates, self._realisation.block(system)
            states = labels_of(None, "state", n)
        if not (n and system.ninputs):
            raise ValueError(f"{self.name} has no states or no inputs: give a plant that has both")
        given = (states, tuple(system.input_labels), tuple(system.output_labels))
        if given != self.labels:
            labels = read_labels(given, (n, system.ninputs, system.noutputs))
            self.labels = tuple(map(self._merged, self.labels or labels, labels, SIGNALS))
        return real_array(block, self.name)

    def _check_kind(self, system: Any) -> None:
        import control

        name = self.name
        if isinstance(system, control.LTI) and system.isdtime(strict=True):
            raise ArgumentError(
                f"{name} is discrete (dt = {system.dt}): give the continuous plant, and give the "
                "period to the designer as dt"
            )
        if isinstance(system, control.StateSpace | control.TransferFunction):
            if isinstance(system, control.StateSpace) != self.physical:
                raise ArgumentError(
                    f"{name} mixes transfer functions with StateSpace plants: give one kind"
                )
        elif isinstance(system, control.NonlinearIOSystem | NonlinearSystem):
            raise ArgumentError(
                f"{name} is nonlinear: give a StateSpace, such as control.linearize makes. Only "
                "design_controller and certify_controller take a nonlinear plant, from "
                "UncertainSystem.from_nlsys"
            )
        else:
            raise ArgumentError(
                f"{name} is of type {type(system).__name__}, not a python-control StateSpace: give "
                "control.ss(A, B, C, D) or control.tf(num, den). For a function of parameters, use "
                "UncertainSystem.from_parameters; for sigma' = B u alone, Polytope"
            )

    def _merged(self, known: Labels, new: Labels, kind: str) -> Labels:
        """Names that were given win over python-control's own."""
        if len(known) != len(new):
            raise ValueError(
                f"the plants of {self.name} differ in size, with {counted(len(known), kind)} and "
                f"{len(new)}: give them the same states and signals"
            )
        named = {known, new} - {labels_of(None, kind, len(new))}
        if len(named) > 1:
            raise ValueError(
                f"the plants of {self.name} name their {kind}s differently, {list(known)} and "
                f"{list(new)}: give them the same {kind}s, in the same order"
            )
        return named.pop() if named else new
