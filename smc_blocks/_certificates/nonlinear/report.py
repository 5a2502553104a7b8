"""A nonlinear plant's certificate in words, with what is proved kept apart from what is not."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import Array, Rows, counted, down, each_up, up
from .march import obstacle


def report(c: Any) -> Rows:
    """The rows of a ``NonlinearCertificate``."""
    return [*_covered(c), *_proved(c), *_unproved(c), *_simulated(c)]


def _covered(c: Any) -> Rows:
    ranges = (f"{name} {low:g} to {high:g}" for name, (low, high) in c.plant.parameters.items())
    rows = [("plant", c.plant.summary)]
    rows += [("parameters", ", ".join(ranges))] * bool(c.plant.parameters)
    rows += [("sensors", ", ".join(c.law.sensor_labels)), ("timing", str(c.timing))]
    rows += [("noise", repr(c.noise))] * (c.noise is not None)
    rows += [("start", repr(c.start))]
    signals = ("reference", c.reference), ("disturbance", c.disturbance)
    return rows + [(name, f"constant, in {one!r}") for name, one in signals if one is not None]


def _proved(c: Any) -> Rows:
    found, time, tol = c.findings, c.settling_time(constant=True), each_up(c.tol)
    low, high = found.extremes
    if np.isfinite(time):
        settling = f"within {tol} from {up(time)} s on, for all time and between the samples"
    else:
        settling = "NOT PROVED: " + (obstacle(c.problem, c.law) or "the search found no proof")
        if c.share:
            times = found.times(c.tol)
            settling = (
                f"NOT PROVED for the whole task. For {int(100 * c.share)}% of the parameters, "
                f"starts, set points and loads, within {tol} from "
                f"{up(times[np.isfinite(times)].max())} s on"
            )
    rows = [("settling", settling)]
    if np.isfinite(found.extremes).all():
        inputs = found.extremes[:, -c.law.m :].clip(c.law.u_min, c.law.u_max)
        steps = f"of a step of {each_up(c.least_step)} or more"
        return [
            *rows,
            ("final error", f"at most {each_up(c.final_error(True))}"),
            ("overshoot", f"at most {up(100 * c.overshoot)}% {steps}"),
            ("states", _ranges(c.plant.state_labels, low, high)),
            ("inputs", _ranges(c.law.input_labels, *inputs)),
            ("proof", f"reachable sets in {counted(len(found.cells), 'cell')}"),
        ]
    return [
        *rows,
        ("states", "NOT PROVED, nor is it proved that the loop is stable"),
        ("inputs", _ranges(c.law.input_labels, c.law.u_min, c.law.u_max) + ", by clipping"),
    ]


def _unproved(c: Any) -> Rows:
    rows = []
    if c.x_max is not None and not (np.abs(c.findings.extremes[:, : c.task.n]) <= c.x_max).all():
        rows.append(("x_max", "NOT PROVED"))
    if c.reference is not None or c.disturbance is not None:
        words = "a later change of the reference or of the disturbance"
        if "rate" in c.specification.variations:
            words += ", even within reference_rate and disturbance_rate"
        rows.append(("not covered", words))
    return rows


def _simulated(c: Any) -> Rows:
    seen = c.simulated
    time = "did not settle" if seen.settling_time is None else f"took {seen.settling_time:.4g} s"
    words = f"the slowest of {counted(seen.runs, 'run')} {time}"
    rows = [("only simulated", f"{words}; overshoot {100 * seen.overshoot:.2g}%")]
    if not np.isfinite(c.findings.extremes).all():
        rows.append(("only simulated", _ranges(c.plant.state_labels, *seen.states)))
    stable = "stable" if seen.has_margins else "NOT always stable"
    margins = "with actuators 0.8 or 1.25 times as strong, or one more sample of delay"
    return [*rows, ("only tested", f"at rest, the corners are {stable} {margins}")]


def _ranges(labels: Sequence[str], low: Array, high: Array) -> str:
    return ", ".join(
        f"{n} {down(a)} to {up(b)}" for n, a, b in zip(labels, low, high, strict=False)
    )
