"""One run of a loop, as data: what a sweep or a certificate names, and ``simulate`` repeats."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import Array, Immutable, real_array, vector


@dataclass(frozen=True, eq=False)
class Case:
    """One run, which ``simulate(controller, case, T)`` repeats.

    The plant is ``B.at(alpha)``, where ``B`` is the certificate's ``Polytope`` or
    ``UncertainSystem``. Each signal is a vector, or a function of time if it varies.

    >>> from smc_blocks import VSC, Case, Polytope, simulate
    >>> case = Case(Polytope([[[1]], [[2]]]), alpha=[1, 0], x0=[3], disturbance=[0.5])
    >>> simulate(VSC(-2), case, 5).reaching_time
    2.0
    """

    B: Any
    alpha: Any
    x0: Array
    disturbance: Any
    reference: Any = None
    noise: Any = None
    """It may also be an array (sensor, sample), whose last column holds to the end of the run."""
    delay: float = 0
    """In samples, whole or not."""
    lag: float = 0.0


@dataclass(frozen=True, eq=False)
class Steps(Immutable):
    """A signal that is ``values[0]`` at first, and steps to ``values[k + 1]`` at ``times[k]``."""

    times: Array
    values: Array

    def __post_init__(self) -> None:
        times, values = vector(self.times, "times"), real_array(self.values, "values")
        if values.shape[:1] != (len(times) + 1,) or (np.diff(times) <= 0).any():
            raise ValueError("times must rise, and values must have one more row than times")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values.reshape(len(values), -1))

    def __call__(self, t: float) -> Array:
        return self.values[np.searchsorted(self.times, t, side="right")]
