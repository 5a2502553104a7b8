"""One relay loop in Siconos, for the system's Python: JSON in on stdin, JSON out on stdout."""

import json
import sys
import time

import numpy as np
import siconos.kernel as sk


def main() -> None:
    task = json.load(sys.stdin)
    A, x0, h = np.array(task["A"]), np.array(task["x0"]), task["step"]
    n, start = len(x0), time.perf_counter()
    plant = sk.FirstOrderLinearDS(x0, np.zeros((n, n)))
    # Siconos's relay gives lambda = -sgn(y).
    relay = sk.Interaction(sk.RelayNSL(n), sk.FirstOrderLinearTIR(np.eye(n), -A))
    model = sk.NonSmoothDynamicalSystem(0.0, task["T"])
    model.insertDynamicalSystem(plant)
    model.link(relay, plant)
    simulation = sk.TimeStepping(
        model, sk.TimeDiscretisation(0.0, h), sk.EulerMoreauOSI(0.5), sk.Relay()
    )
    t, states = [0.0], [x0]
    while simulation.hasNextEvent():
        simulation.computeOneStep()
        t.append(simulation.nextTime())
        states.append(plant.x().copy())
        simulation.nextStep()
    seconds = time.perf_counter() - start
    json.dump({"seconds": seconds, "t": t, "sigma": np.transpose(states).tolist()}, sys.stdout)


if __name__ == "__main__":
    main()
