"""Turn what users give ``simulate`` into a ``Loop``, or say what is wrong with it."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import number, real_array, vector
from .._laws import Case, Steps
from .._plants import Region, as_noise
from .._results import Subject
from .digital import MAX_SAMPLES
from .loop import Loop, Signal
from .model import Model
from .waves import NEVER, Waves

SignalLike: TypeAlias = ArrayLike | Callable[[float], ArrayLike] | None


def loop_of(subject: Subject, model: Model, case: Case | None, **given: Any) -> Loop:
    """``given`` holds simulate's keywords. Each that is None is the case's, or else the default."""
    sensors, step = len(subject.sensors), subject.step
    if case is not None:
        own = vars(case) | {"start": None}
        if step is None:
            own |= dict.fromkeys(("noise", "delay", "lag"))
        elif case.noise is not None and not callable(case.noise):
            own["noise"] = _recorded(case.noise, sensors, step.period)
        given = {name: own[name] if value is None else value for name, value in given.items()}
    n, references = len(model.x0), subject.references
    x0 = model.x0 if given["start"] is None else vector(given["start"], "start", n)
    if references and given["reference"] is None:
        raise ValueError(
            "reference is missing, and this controller follows one: give a value, or a function "
            "of time"
        )
    disturbance = _signal(given["disturbance"], "disturbance", model.disturbances)
    reference = _signal(given["reference"], "reference", references)
    noise, delay, lag = given["noise"], given["delay"], given["lag"]
    if step is None and (noise is not None or delay or lag):
        raise ValueError(
            "noise, delay and lag are for a digital controller: give controller.digital(dt)"
        )
    if np.size(delay) > 1 or np.size(lag) > 1:
        raise ValueError("a run has one delay and one lag: give numbers, or try ranges with sweep")
    proved = subject.certificate
    delay = getattr(proved, "delay", 0) if delay is None else number(delay, "delay")
    lag = getattr(proved, "lag", 0.0) if lag is None else number(lag, "lag")
    if not 0 <= delay <= MAX_SAMPLES:
        raise ValueError(
            f"delay is {delay:g}: give from 0 to {MAX_SAMPLES:,} samples, whole or not"
        )
    if lag < 0:
        raise ValueError(f"lag is {lag:g}: give a time constant in seconds, or 0")
    return Loop(model.plant, x0, disturbance, reference, _noise(noise, sensors), delay, lag)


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
    if isinstance(value, Steps) and len(value.values) == 2:
        (first, second), zero = value.values, np.zeros(())
        value = Waves(first, second, value.times[0], zero + NEVER, zero, zero)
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


def _recorded(noise: ArrayLike, size: int, period: float) -> Signal:
    """A case's noise: one vector, or one for each sample."""
    samples = real_array(noise, "noise")
    if samples.ndim < 2:
        return Waves.still(vector(samples, "noise", size))
    return lambda t: samples[:, min(round(t / period), samples.shape[1] - 1)]
