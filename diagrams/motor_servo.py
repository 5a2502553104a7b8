"""A position servo with only an encoder, from a motor's data sheet to a certificate and C.

Five parameters are uncertain, the load is unknown, and the controller runs at 1 kHz, one sample
late. It is drawn beside a PID controller that was tuned for the same job by a global search.
"""

from typing import Any, NamedTuple

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from bdsim import BDStruct, BlockDiagram
from matplotlib.figure import Figure

from designers import design_controller
from smc_blocks import Box, ControlSystem, UncertainSystem, plot_run
from smc_blocks.testing import run_diagram

from ._report import legends, report_settling, show
from .physical import JOBS, servo

BOUNDS = JOBS["servo"].bounds
PERIOD, VOLTS, NOISE = 1e-3, 24.0, 8e-4
ANGLE, TOL, LOAD = 1.0, 0.05, 0.05
T = 0.2


class Pid(NamedTuple):
    """A saturating PID controller, whose derivative is that of the smoothed measurement."""

    kp: float
    ki: float
    kd: float
    smoothing: float
    weight: float
    """The share of the reference that the proportional term sees."""
    tracking: float
    """Anti-windup: the share of the voltage that is cut off which leaves the integral."""

    def step(self, state: Any, angle: Any, reference: Any) -> tuple[Any, Any]:
        """The voltage, and the next integral, speed and angle."""
        integral, speed, last = state
        speed = self.smoothing * speed + (1 - self.smoothing) * (angle - last) / PERIOD
        wanted = self.kp * (self.weight * reference - angle) + integral - self.kd * speed
        volts = np.clip(wanted, -VOLTS, VOLTS)
        integral = integral + self.ki * PERIOD * (reference - angle)
        integral = integral + self.tracking * (volts - wanted)
        return volts, np.array([integral, speed, angle])

    def to_control(self) -> Any:
        return ct.nlsys(
            lambda t, state, u, params: self.step(state, *u)[1],
            lambda t, state, u, params: self.step(state, *u)[0],
            **{"states": 3, "inputs": 2, "outputs": 1, "dt": PERIOD},
        )


TUNED = Pid(kp=41.9, ki=835, kd=0.609, smoothing=0.00482, weight=0.488, tracking=0.355)
TUNED_SLOWEST = 0.073
"""Both are from ``python -m benchmarks.servo_pid``."""


def design() -> Any:
    return design_controller(
        UncertainSystem.from_parameters(servo, BOUNDS),
        start=[0, 0, 0],
        u_max=VOLTS,
        sensors=["angle"],
        noise=Box(NOISE),
        dt=PERIOD,
        delay=1,
        reference=Box(ANGLE),
        tol=TOL,
        disturbance=Box(LOAD),
        disturbance_indices=["load"],
    )


def drive(bd: BlockDiagram, controller: Any, motor: Any) -> Any:
    """Wire a controller's output to a motor under the full load, and return the encoder."""
    latency, plant = ControlSystem(ct.tf(1, [1, 0], PERIOD), bd=bd), ControlSystem(motor, bd=bd)
    inputs = bd.MUX(2)
    bd.connect(controller, latency)
    bd.connect(latency, inputs[0])
    bd.connect(bd.CONSTANT(LOAD), inputs[1])
    bd.connect(inputs, plant)
    return plant


def run() -> tuple[BDStruct, BDStruct, Any]:
    """Both controllers, on the heaviest and weakest motor."""
    controller, motor = design(), servo(J=13e-5, b=1e-4, L=3e-3, R=2.4, Kt=0.04)

    def ours(bd: BlockDiagram) -> None:
        bd.add_block(controller)
        bd.connect(drive(bd, controller, motor), controller[0])
        bd.connect(bd.CONSTANT(ANGLE), controller[1])

    def rival(bd: BlockDiagram) -> list[Any]:
        pid, signals = ControlSystem(TUNED.to_control(), bd=bd), bd.MUX(2)
        encoder = drive(bd, pid, motor)
        bd.connect(encoder, signals[0])
        bd.connect(bd.CONSTANT(ANGLE), signals[1])
        bd.connect(signals, pid)
        return [encoder, pid]

    return run_diagram(ours, T), run_diagram(rival, T), controller.digital()


def draw(out: BDStruct, rival: BDStruct) -> Figure:
    figure, (angle, volts) = plt.subplots(2, sharex=True, figsize=(9, 5), layout="constrained")
    plot_run(out, ax=[angle, volts])
    style: dict[str, Any] = {"color": "C1", "linewidth": 1, "label": "tuned PID, not certified"}
    angle.plot(rival.t, rival.y[:, 0], **style)
    volts.plot(rival.t, rival.y[:, 1], drawstyle="steps-pre", **style)
    angle.set_ylabel("angle (rad)")
    volts.set_ylabel("voltage (V)")
    legends(angle, volts)
    return figure


def main() -> None:
    out, rival, digital = run()
    print(digital.certificate)
    report_settling("motor servo", out, digital, TOL)
    late = rival.t[np.abs(rival.y[:, 0] - ANGLE) > TOL][-1]
    print(f"{TUNED}:\n  simulated {late:.4g} s on this motor, and {TUNED_SLOWEST} s on its worst")
    digital.export_c("firmware", "servo")
    print("wrote firmware/servo.h, servo.c and servo_test.c")
    show(motor_servo=draw(out, rival))


if __name__ == "__main__":
    main()
