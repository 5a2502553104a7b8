"""Digital steps made by hand: a PI controller with a planner, and an observer."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from smc_blocks import DigitalController
from smc_blocks._export import Kind
from smc_blocks._laws import ControllerStep, Planner, Pulse, Step

from ..by_hand import pi_controller


def digital_of(law):
    return DigitalController(ControllerStep(law, law.period))


def planned():
    """Its feedforward f is added to sigma."""
    law, rng = pi_controller(2.0, 3.0, 10.0, 0.01), np.random.default_rng(0)
    planner = Planner(
        first=Pulse(rng.normal(size=(6, 1, 3)), 5),
        later=Pulse(rng.normal(size=(4, 1, 1)), 7),
        stride=[2.0],
        r_min=[-1.0],
        r_max=[1.0],
        step=[[-1.0, 1.0, 0.0]],
    )
    wider = {"S": np.c_[law.S, 1], "F": np.c_[law.F, 0], "G": np.c_[law.G, -0.01]}
    return digital_of(replace(law, planner=planner, initial=[[0.5, 0, 0]], **wider))


@dataclass(frozen=True)
class Watching:
    name: ClassVar[str] = "watcher"
    ports: ClassVar = {"y": ["level"], "u": ["flow"]}
    outputs: ClassVar = ["level estimate", "one"]


class WatchingStep(Step):
    """A slow observer of level' = flow."""

    gives = "estimate"
    memory: ClassVar = {"z": (1, "the level")}

    def compute(self, scope, y, u, z):
        change = scope.constant("h", self.period) * (u + (y - z))
        return scope.stack([z, 1.0]), {"z": scope.accumulate("z", z, change)}

    def take_over(self, scope, y, u):
        return {"z": y}

    def proved_by(self, certificate):
        return False


Kind(Watching, type(None), WatchingStep, None)


def observer():
    return DigitalController(WatchingStep(Watching(), 1e-3))
