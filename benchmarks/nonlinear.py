"""Nonlinear plants: the proved settling time beside the slowest run, and what each design costs.

python -m benchmarks.nonlinear [--save FOLDER] [a job's name ...]
"""

import argparse
import resource
import time
from pathlib import Path
from typing import Any

import control as ct
import numpy as np

from designers import design_controller
from diagrams import arm, magnet
from smc_blocks import Box, Ranges, UncertainSystem

GRAVITY = 9.81


def tank(t: float, level: Any, volts: Any, params: dict[str, float]) -> Any:
    outflow = params["outlet"] * np.sqrt(2 * GRAVITY * level)
    return (params["pump"] * volts - outflow) / 0.0154


def car(t: float, speed: Any, u: Any, params: dict[str, float]) -> Any:
    """The engine's torque falls off on either side of 35 m/s."""
    throttle, slope = u
    drive = 2280 * throttle * (1 - 0.4 * (speed / 35 - 1) ** 2)
    return (drive - params["drag"] * speed**2) / params["mass"] - GRAVITY * (np.sin(slope) + 0.01)


def joint(t: float, x: Any, torque: Any, params: dict[str, float]) -> Any:
    """A mass on a rod of 0.3 m, with friction."""
    losses = params["friction"] * np.tanh(10 * x[1]) + x[1] / 100
    weight, inertia = 0.3 * GRAVITY * params["mass"], 0.02 + 0.3**2 * params["mass"]
    return np.array([x[1], (torque[0] - losses - weight * np.sin(x[0])) / inertia])


def boost(t: float, x: Any, duty: Any, params: dict[str, float]) -> Any:
    """An inductor of 1 mH and 0.1 ohm, and a capacitor of 470 uF."""
    (current, volts), off = x, 1 - duty[0]
    charging = off * current - volts / params["load"]
    return np.array([1e3 * (params["supply"] - current / 10 - off * volts), charging / 470e-6])


def system(rates: Any, states: list[str], inputs: list[str], output: str) -> Any:
    k = states.index(output)
    names = {"states": states, "inputs": inputs, "outputs": output}
    return ct.nlsys(rates, lambda t, x, u, params: x[k : k + 1], **names)


JOBS: dict[str, tuple[Any, dict[str, Any], dict[str, Any]]] = {
    "tank": (
        system(tank, ["level"], ["volts"], "level"),
        {"pump": (3.4e-5, 4.6e-5), "outlet": (3.2e-5, 4.8e-5)},
        {"start": Ranges([(0.25, 0.35)]), "reference": Ranges([(0.2, 0.6)]), "tol": 0.01}
        | {"u_min": 0, "u_max": 10, "noise": Box(1e-3), "dt": 0.5},
    ),
    "car": (
        system(car, ["speed"], ["throttle", "slope"], "speed"),
        {"mass": (1200, 2000), "drag": (0.4, 0.6)},
        {"start": [20], "reference": Ranges([(20, 25)]), "tol": 0.2}
        | {"disturbance": Ranges([(0, 0.035)]), "disturbance_indices": ["slope"]}
        | {"u_min": 0, "u_max": 1, "noise": Box(0.02), "dt": 0.1},
    ),
    "joint": (
        system(joint, ["angle", "speed"], ["torque"], "angle"),
        {"mass": (0.4, 0.6), "friction": (0.02, 0.06)},
        {"start": [0, 0], "reference": Box(2.5), "tol": 0.03, "sensors": ["angle"]}
        | {"u_max": 6, "noise": Box(4e-4), "dt": 2e-3},
    ),
    "magnet": (
        magnet.MAGNET,
        {"pull": (4.3e-4, 5.3e-4), "lag": (1.5e-3, 2.5e-3)},
        magnet.JOB | {"reference": Ranges([(5e-3, 9e-3)]), "noise": Box(5e-6)},
    ),
    "boost": (
        system(boost, ["current", "volts"], ["duty"], "volts"),
        {"supply": (11, 13), "load": (20, 40)},
        {"start": [0.4, 12], "reference": [24], "tol": 0.3, "x_max": {"current": 6}}
        | {"u_min": 0, "u_max": 0.8, "noise": Box(0.02), "dt": 5e-5},
    ),
    "arm": (arm.ARM, arm.BOUNDS, arm.JOB | {"reference": Box(1), "dt": 2e-3}),
}
"""Each is designed for any delay up to one sample."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    parser.add_argument("--save", type=Path, help="a folder for the designs")
    asked = parser.parse_args()
    print("| Job | Slowest run (s) | Proved (s) | Ratio | Cells | CPU (s) | Peak so far (MB) |")
    for name in asked.jobs:
        model, bounds, options = JOBS[name]
        began = time.process_time()
        plant = UncertainSystem.from_nlsys(model, bounds)
        controller = design_controller(plant, delay=1, **options)
        took, proved = time.process_time() - began, controller.certificate
        seen, claimed = proved.simulated.settling_time, proved.settling_time()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        cells = len(proved.findings.cells)
        figures = f"{seen:.3g} | {claimed:.3g} | {claimed / seen:.2f} | {cells} | {took:.0f}"
        print(f"| {name} | {figures} | {peak:.0f} |", flush=True)
        if asked.save:
            controller.digital().save(asked.save / f"{name}.json")


if __name__ == "__main__":
    main()
