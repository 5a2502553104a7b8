"""An observer finds which of the ROV's thrusters is failing, from its speeds and its commands.

The vehicle gathers speed, and its controller hides the fault by changing its commands. The
observer estimates the thrust that thrusters 1 and 3 lose, with the mass known to within 2%. The
alarm's threshold is the proved error of that estimate, so a healthy thruster cannot raise it.
"""

from functools import partial
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from bdsim import BDStruct, BlockDiagram
from numpy.typing import NDArray

from designers import design_observer, design_uvc
from smc_blocks import Ball, Box, ControlSystem, SlidingObserver, UncertainSystem
from smc_blocks.testing import run_diagram

from ._report import legends, show
from .plants import ROV, ROV_MASS, rov_matrix

THRUST, LOSS, LOSS_RATE = 200.0, 100.0, 100.0
ACCELERATION = np.array([0.5, 0.0, 0.0])
TRUE_MASS, FAILS_AT, FADES_IN, END = 1.02 * ROV_MASS, 2.0, 1.0, 4.0
SUSPECTS = ["loss1", "loss3"]


def vehicle(mass: float) -> ct.StateSpace:
    """Its inputs are the four commands, and then the thrust that each suspect loses."""
    B = rov_matrix(1, 1) * ROV_MASS / mass
    inputs = [*(f"thrust{j}" for j in range(1, 5)), *SUSPECTS]
    names = {"states": ["surge", "sway", "yaw"], "inputs": inputs}
    return ct.ss(np.zeros((3, 3)), np.c_[B, -B[:, [0, 2]]], np.eye(3), 0, **names)


def with_losses(t: float, commands: NDArray[np.float64]) -> NDArray[np.float64]:
    """Thruster 3 fades to half its strength."""
    return np.r_[commands, 0, 0.5 * np.clip((t - FAILS_AT) / FADES_IN, 0, 1) * commands[2]]


def build(observer: SlidingObserver, bd: BlockDiagram) -> list[Any]:
    controller = design_uvc(ROV, Ball(0.1), THRUST, disturbance=Ball(0.5)).with_layer(0.05)
    time, inputs = bd.TIME(), bd.FUNCTION(with_losses, nin=2)
    speeds = inputs >> ControlSystem(vehicle(TRUE_MASS), bd=bd)
    commands, estimates = controller.copy(bd=bd), observer.copy(bd=bd)
    bd.connect(speeds - (time >> bd.FUNCTION(lambda t: t * ACCELERATION)), commands)
    bd.connect(time, inputs[0])
    bd.connect(commands, inputs[1], estimates[1])
    bd.connect(speeds, estimates[0])
    bd.connect(estimates, bd.NULL())
    return [inputs, estimates]


def run() -> tuple[BDStruct, SlidingObserver]:
    """The result holds the vehicle's six inputs, then the five estimates."""
    observer = design_observer(
        UncertainSystem.from_parameters(vehicle, {"mass": (0.98 * ROV_MASS, 1.02 * ROV_MASS)}),
        ["surge", "sway", "yaw"],
        Ball(0.1),
        THRUST,
        disturbance=Box(LOSS),
        disturbance_indices=SUSPECTS,
        disturbance_rate=Box(LOSS_RATE),
    )
    return run_diagram(partial(build, observer), END), observer


def alarms(out: BDStruct, observer: SlidingObserver) -> NDArray[np.bool_]:
    """For each time and suspect, whether it is sure to have lost thrust."""
    error = observer.certificate.error
    settled = out.t >= observer.certificate.settling_time(error)
    return (np.abs(out.y[:, 9:11]) > error[3:]) & settled[:, None]


def main() -> None:
    out, observer = run()
    losses, estimates, bounds = out.y[:, 4:6], out.y[:, 9:11], observer.certificate.error[3:]
    figure, axes = plt.subplots(3, sharex=True, figsize=(9, 7.5), layout="constrained")
    axes[0].plot(out.t, out.y[:, :4], label=[f"thruster {j}" for j in range(1, 5)])
    axes[0].set(ylabel="command (N)")
    for j, (ax, raised) in enumerate(zip(axes[1:], alarms(out, observer).T, strict=True)):
        name, seen = f"thruster {2 * j + 1}", np.abs(estimates - losses)[:, j].max()
        alarm = f"alarm at {out.t[raised][0]:.2f} s" if raised.any() else "no alarm"
        print(f"{name}: error guaranteed {bounds[j]:.3g} N, simulated {seen:.3g} N; {alarm}")
        ax.axhspan(-bounds[j], bounds[j], color="0.9", label="no alarm")
        ax.plot(out.t, estimates[:, j], label="estimate")
        ax.plot(out.t, losses[:, j], "k--", linewidth=1, label="true loss")
        ax.set(ylabel=f"loss of {name} (N)")
    axes[-1].set(xlabel="time (s)")
    legends(*axes)
    show(rov_fault=figure)


if __name__ == "__main__":
    main()
