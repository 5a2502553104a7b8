"""The plant that a user gives ``simulate``, matched to the controller's signals."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base import Array, counted, vector
from .._hosts import realise
from .._laws import Case, LinearPlant, NonlinearPlant, SensedPlant
from .._plants import NonlinearSystem, Polytope, UncertainSystem
from .._results import Names, Subject, WholeSubject
from ..blocks import ControlSystem, PolytopicPlant
from .loop import Moving


class Model(NamedTuple):
    plant: SensedPlant
    x0: Array
    disturbances: int
    names: Names
    certified_states: bool = True
    """Whether x is the state that a certificate speaks of, and not another realisation's."""


def model_of(subject: Subject, plant: Any) -> Model:
    if isinstance(plant, Case):
        if isinstance(plant.B, Polytope):
            return model_of(subject, PolytopicPlant(plant.B, plant.alpha, plant.x0))
        model = model_of(subject, plant.B.at(plant.alpha))
        x0 = vector(plant.x0, "the case's x0", len(model.x0))
        return model._replace(x0=x0, certified_states=True)
    if isinstance(subject, WholeSubject):
        if isinstance(plant, ControlSystem):
            return _whole(subject, plant.sys)._replace(x0=plant.x0)
        return _whole(subject, plant)
    if not isinstance(plant, PolytopicPlant):
        raise TypeError(
            f"plant is a {type(plant).__name__}: give a PolytopicPlant(B, x0=...). To control a "
            "plant in state space, use designers.design_controller"
        )
    subject.law.check_fits(plant.B)
    bare = (
        LinearPlant.bare(plant.model.matrix(0.0)) if plant.model.constant else Moving(plant.model)
    )
    return Model(bare, plant.x0, plant.B.n, subject.names)


def _whole(subject: WholeSubject, given: Any) -> Model:
    system, claims, (states, controls, _) = _one_system(given), subject.claims, subject.names
    last = range(len(controls), system.ninputs)
    designed = last if claims is None else claims.disturbance_indices
    disturbances = list(designed) if system.ninputs > len(controls) else []
    alike = system.nstates == len(states) and not hasattr(given, "num")
    tracked, outputs = _tracked(subject, system, alike)
    sensors = _sensors(subject, system, alike, tracked)
    if sensors is None and hasattr(given, "num"):
        raise TypeError(
            f"plant is a TransferFunction, but this controller reads {', '.join(subject.sensors)}: "
            "give a StateSpace that has those states, or give it outputs of those names"
        )
    if sensors is None or system.ninputs != len(controls) + len(disturbances):
        raise ValueError(
            f"plant has {counted(system.nstates, 'state')} and {counted(system.ninputs, 'input')}, "
            f"but the controller, which reads {', '.join(subject.sensors)}, is for "
            f"{len(states) or 'any'} and {len(controls) + len(designed)}: give a plant like those "
            "that it was designed for"
        )
    if tracked is None:
        raise ValueError(
            f"plant has the outputs {system.output_labels}, but this controller is for "
            f"{list(outputs)}: give it those outputs"
        )
    plant: SensedPlant
    if hasattr(system, "A"):
        plant = LinearPlant.of([getattr(system, k) for k in "ABCD"], disturbances, tracked, sensors)
    else:
        plant = NonlinearPlant.of(system, None, disturbances, tracked, sensors)
    driven = [label for k, label in enumerate(system.input_labels) if k not in disturbances]
    names = Names(system.state_labels, driven, outputs)
    certified = alike and getattr(claims and claims.plants, "physical_states", True)
    return Model(plant, np.zeros(system.nstates), len(disturbances), names, certified)


def _one_system(system: Any) -> Any:
    if isinstance(system, UncertainSystem) and len(system) == 1:
        return system.systems[0]
    if isinstance(system, UncertainSystem | NonlinearSystem):
        raise TypeError(
            f"plant is a whole {type(system).__name__}: give one of its plants, such as "
            "plant.at(alpha), or try many with sweep"
        )
    if not hasattr(system, "isdtime"):
        raise TypeError(
            f"plant is a {type(system).__name__}: give a StateSpace, a TransferFunction or a "
            "NonlinearIOSystem, or a ControlSystem block that holds one"
        )
    if system.isdtime(strict=True):
        raise ValueError(
            "plant is discrete: give the continuous one, which simulate samples itself"
        )
    if system.noutputs is None:  # A model with no output function gives its states.
        system = system.copy()
        system.set_outputs(system.state_labels)
    return realise(system) if hasattr(system, "num") else system


def _tracked(subject: WholeSubject, system: Any, alike: bool) -> tuple[Array | None, Sequence[str]]:
    """The controlled outputs, as a matrix on [x; the system's outputs], and their names."""
    wanted, own, n = subject.names.outputs, system.output_labels, system.nstates
    # Wired for a diagram, a plant gives what the sensors read in place of its own outputs.
    for_a_diagram = (
        list(own) == list(subject.sensors) != list(wanted) and subject.claims is not None
    )
    if len(own) == len(wanted) and set(own) != set(wanted) and not for_a_diagram:
        return np.eye(n + len(own))[n:], own
    numbered = len(own) != len(wanted) and all(label.startswith("y[") for label in wanted)
    named = None if numbered else _by_name(system, wanted)
    if named is None and alike and subject.C is not None:
        return np.c_[subject.C, np.zeros((len(wanted), len(own)))], wanted
    return named, wanted


def _sensors(
    subject: WholeSubject, system: Any, alike: bool, tracked: Array | None
) -> Array | None:
    """The measurements, as a matrix on [x; the system's outputs]; None if they cannot be told."""
    labels, claims, n = subject.sensors, subject.claims, system.nstates
    states, outputs = np.split(np.eye(n + system.noutputs), [n])
    if alike and subject.reads_state:
        return states
    if claims is not None and claims.sensors is not None and tracked is not None:
        on_x, on_y = np.split(claims.sensors, [claims.plants.nstates], axis=1)
        if alike or not on_x.any():
            return (on_x @ states if alike else 0) + on_y @ tracked
        if set(labels) <= set(known := list(subject.names.outputs)):
            return tracked[[known.index(label) for label in labels]]
    named = None if labels[0].startswith("x[") else _by_name(system, labels)
    if named is not None or claims is not None or subject.reads_state:
        return named
    return next((rows for rows in (outputs, states) if len(rows) == len(labels)), None)


def _by_name(system: Any, labels: Sequence[str]) -> Array | None:
    places = {name: k for k, name in enumerate([*system.state_labels, *system.output_labels])}
    if not set(labels) <= set(places):
        return None
    return np.eye(system.nstates + system.noutputs)[[places[label] for label in labels]]
