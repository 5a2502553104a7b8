"""Turn what users give ``simulate`` into a ``Loop``, or say what is wrong with it."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, counted, number, vector, whole
from .._plants import Plant, Polytope, Region, UncertainSystem, as_noise
from ..blocks import ControlSystem, PolytopicPlant
from .cases import Case
from .digital import MAX_SAMPLES
from .loop import Dynamics, Linear, Loop, Moving, Nonlinear, Signal
from .runner import Names
from .subject import Subject
from .waves import Waves

SignalLike: TypeAlias = ArrayLike | Callable[[float], ArrayLike] | None


class Model(NamedTuple):
    """A plant as the user gave it."""

    dynamics: Dynamics
    x0: Array
    disturbances: int
    names: Names
    C: Array | None = None
    """None unless the plant gives its own outputs."""


def model_of(subject: Subject, plant: Any) -> Model:
    runner = subject.runner
    if isinstance(plant, Case):
        if isinstance(plant.B, Polytope):
            return model_of(subject, PolytopicPlant(plant.B, plant.alpha, plant.x0))
        return model_of(subject, plant.B.at(plant.alpha))._replace(x0=plant.x0)
    if not runner.bare:
        if isinstance(plant, ControlSystem):
            return _state_space(subject, plant.sys)._replace(x0=plant.x0)
        return _state_space(subject, plant)
    if not isinstance(plant, PolytopicPlant):
        raise TypeError(
            f"plant is a {type(plant).__name__}: give a PolytopicPlant(B, x0=...). To control a "
            "plant in state space, use designers.design_controller"
        )
    runner.law.check_fits(plant.B)
    return Model(_bare(plant.model), plant.x0, plant.B.n, runner.names)


def _bare(plant: Plant) -> Dynamics:
    return Linear.bare(plant.matrix(0.0)) if plant.constant else Moving(plant)


def _state_space(subject: Subject, system: Any) -> Model:
    if isinstance(system, UncertainSystem):
        if len(system) > 1:
            raise TypeError(
                "plant is a whole UncertainSystem: give one of its plants, such as "
                "plant.systems[0] or plant.at(alpha), or try many with sweep"
            )
        system = system.systems[0]
    if not hasattr(system, "dynamics") or hasattr(system, "num"):
        raise TypeError(
            f"plant is a {type(system).__name__}, but this controller reads the plant's states: "
            "give a StateSpace, or a ControlSystem block that holds one"
        )
    if system.isdtime(strict=True):
        raise ValueError(
            "plant is discrete: give the continuous one, which simulate samples itself"
        )
    states, controls, outputs = subject.runner.names
    last = range(len(controls), system.ninputs)
    designed = last if subject.claims is None else subject.claims.pushed_inputs
    pushed = list(designed) if system.ninputs > len(controls) else []
    if (system.nstates, system.ninputs) != (len(states), len(controls) + len(pushed)):
        raise ValueError(
            f"plant has {counted(system.nstates, 'state')} and {counted(system.ninputs, 'input')}, "
            f"but the controller is for {len(states)} and {len(controls) + len(designed)}: give a "
            "plant like those that it was designed for"
        )
    driven = [k for k in range(system.ninputs) if k not in pushed]
    names = Names(system.state_labels, [system.input_labels[k] for k in driven], outputs)
    model = Model(
        Nonlinear(system, np.argsort(driven + pushed)), np.zeros(len(states)), len(pushed), names
    )
    if not hasattr(system, "A"):
        return model
    model = model._replace(dynamics=Linear.split(system.A, system.B, system.C, pushed))
    if system.noutputs != len(outputs) or system.D.any():
        return model  # Wired for a diagram, a plant gives all its states.
    return model._replace(names=names._replace(outputs=system.output_labels), C=system.C)


def loop_of(subject: Subject, model: Model, case: Case | None, **given: Any) -> Loop:
    """``given`` holds simulate's keywords. Each that is None is the case's, or else the default."""
    if case is not None:
        own = vars(case) | {"start": case.x0}
        if subject.step is None:
            own |= dict.fromkeys(("noise", "delay", "lag"))
        given = {name: own[name] if value is None else value for name, value in given.items()}
    n, references = len(model.x0), subject.runner.references
    x0 = model.x0 if given["start"] is None else vector(given["start"], "start", n)
    if references and given["reference"] is None:
        raise ValueError(
            "reference is missing, and this controller follows one: give a value, or a function "
            "of time"
        )
    disturbance = _signal(given["disturbance"], "disturbance", model.disturbances)
    reference = _signal(given["reference"], "reference", references)
    noise, delay, lag = given["noise"], given["delay"], given["lag"]
    if subject.step is None:
        if noise is not None or delay or lag:
            raise ValueError(
                "noise, delay and lag are for a digital controller: give controller.digital(dt)"
            )
        return Loop(model.dynamics, x0, disturbance, reference, _signal(None, "noise", n))
    if subject.claims is not None:
        delay = subject.claims.delay if delay is None else delay
        lag = subject.claims.lag if lag is None else lag
    delay = 0 if delay is None else whole(delay, "delay (counted in samples)", 0, MAX_SAMPLES)
    lag = 0.0 if lag is None else number(lag, "lag")
    if lag < 0:
        raise ValueError(f"lag is {lag:g}: give a time constant in seconds, or 0")
    return Loop(model.dynamics, x0, disturbance, reference, _noise(noise, n), delay, lag)


def _signal(value: SignalLike, name: str, size: int) -> Signal:
    if value is None:
        return Waves.still(np.zeros(size))
    if isinstance(value, Region):
        raise TypeError(
            f"{name} is a region, but a run has one {name}: give a vector or a function of time, "
            "or try the whole region with sweep"
        )
    if not size and (callable(value) or np.size(value)):
        raise ValueError(f"this loop has no input for a {name}: leave it out, or design for one")
    if isinstance(value, Waves) and value.first.shape == (size,):
        return value
    if callable(value):
        return lambda t: vector(value(t), name, size)
    return Waves.still(vector(value, name, size) if size else np.zeros(0))


def _noise(value: Any, size: int) -> Signal:
    region, rng = None if callable(value) else as_noise(value, size), np.random.default_rng(0)
    if region is None:
        return _signal(value if callable(value) else None, "noise", size)
    return lambda t: region.farthest(rng.normal(size=size))
