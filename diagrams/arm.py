"""A two-link arm lifts an unknown payload, from its two encoders alone.

The plant is the nonlinear model as one writes it for python-control. The controller feeds gravity
and the coupling forward, and the guarantee is about the nonlinear arm, with any payload up to 1 kg.
"""

from typing import Any

import control as ct
import numpy as np
from bdsim import BDStruct

from designers import design_controller
from smc_blocks import Box, Ranges, UncertainSystem, plot_run

from ._report import report_settling, show
from ._sampled_loop import run_sampled

GRAVITY = 9.81
UPPER, LOWER = 0.4, 0.3
"""The links' lengths. Each angle is zero when the arm hangs straight down."""
TOL = 0.02
POSE = [1.0, 0.8]


def rates(t: float, x: Any, torques: Any, params: dict[str, float]) -> Any:
    """A mass of 2 kg is at the elbow, and 1 kg and the payload are at the hand."""
    (shoulder, elbow), speeds, hand = x[:2], x[2:], 1 + params["payload"]
    forearm, shared = hand * LOWER**2, hand * UPPER * LOWER
    mixed = forearm + shared * np.cos(elbow)
    upper_arm = 0.3 + (2 + hand) * UPPER**2
    inertia = np.array([[upper_arm + 2 * mixed - forearm, mixed], [mixed, 0.1 + forearm]])
    spin = np.array([-speeds[1] * (2 * speeds[0] + speeds[1]), speeds[0] ** 2])
    weight = GRAVITY * hand * LOWER * np.sin(shoulder + elbow)
    weights = np.array([weight + GRAVITY * (2 + hand) * UPPER * np.sin(shoulder), weight])
    free = torques - shared * np.sin(elbow) * spin - weights - np.array([0.5, 0.2]) * speeds
    return np.concatenate([speeds, np.linalg.solve(inertia, free)])


ARM = ct.nlsys(
    rates,
    lambda t, x, u, params: x[:2],
    states=["shoulder", "elbow", "shoulder_speed", "elbow_speed"],
    inputs=["shoulder_torque", "elbow_torque"],
    outputs=["shoulder", "elbow"],
    params={"payload": 0.5},
)
BOUNDS = {"payload": (0, 1)}
JOB: dict[str, Any] = {
    "start": [0, 0, 0, 0],
    "u_max": [60, 20],
    "reference": Ranges([(0.8, 1.0), (0.7, 0.8)]),
    "tol": TOL,
    "sensors": ["shoulder", "elbow"],
    "noise": Box(1e-4),
    "dt": 4e-3,
    "delay": (1, 1),
}


def run() -> tuple[BDStruct, Any]:
    """With the heaviest payload."""
    controller = design_controller(UncertainSystem.from_nlsys(ARM, BOUNDS), **JOB)
    return run_sampled(controller, {"payload": 1}, JOB["start"], POSE, 1.0), controller


def main() -> None:
    out, controller = run()
    print(controller.certificate)
    report_settling("arm", out, controller, TOL)
    show(arm=plot_run(out))


if __name__ == "__main__":
    main()
