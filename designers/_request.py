"""Read the arguments that describe a whole plant's job, by position or by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from smc_blocks._base import Array, matrix, number, positive, suggestion, vector, whole
from smc_blocks._laws import Timing, as_span
from smc_blocks._plants import (
    NonlinearSystem,
    Specification,
    Task,
    UncertainSystem,
    as_region,
    as_uncertain,
)

from ._sdp import InfeasibleError

Named: TypeAlias = ArrayLike | Mapping[str, float]
"""One number for all the signals, one for each, or a dict by their names."""


@dataclass(frozen=True)
class Request:
    """What ``design_controller`` or ``certify_controller`` was asked for."""

    specification: Specification
    sensor_labels: tuple[str, ...]
    u_min: Array
    u_max: Array
    timing: Timing | None
    deadline: float | None
    overshoot: float | None

    @property
    def task(self) -> Task:
        return self.specification.task

    @property
    def period(self) -> float | None:
        return None if self.timing is None else self.timing.period

    @property
    def labels(self) -> dict[str, Any]:
        """The names of a ``Controller``'s signals."""
        task = self.task
        return {
            "sensor_labels": self.sensor_labels,
            "reference_labels": tuple(f"r[{j}]" for j in range(task.p)),
            "input_labels": tuple(task.plant.input_labels[k] for k in task.controls),
        }


def read_request(plant: Any, start: Any, u_max: Any, **given: Any) -> Request:
    """From a set of plants, and the keywords of ``design_controller``. It ignores any others."""
    plant = plant if isinstance(plant, NonlinearSystem) else as_uncertain(plant, "plant")
    if not plant.noutputs:
        raise ValueError(
            "plant has no outputs: give it an output for each signal that is to settle"
        )
    task = read_task(plant, start, given)
    sensors, sensor_labels = read_sensors(given["sensors"], plant)
    tol, deadline, overshoot = given["tol"], given["deadline"], given["overshoot"]
    if tol is not None:
        tol = each_named(tol, "tol", plant.output_labels, "output")
    elif deadline is not None or overshoot is not None:
        raise ValueError(
            "deadline and overshoot need tol, to say what counts as settled: give the largest "
            "error of each output"
        )
    if overshoot is not None and (overshoot := number(overshoot, "overshoot")) < 0:
        raise ValueError(f"overshoot is {overshoot:g}: give a share of the step, such as 0.05")
    driven = [plant.input_labels[k] for k in task.controls]
    return Request(
        Specification(task, sensors, tol, given["reference_rate"], given["disturbance_rate"]),
        sensor_labels,
        *read_limits(given["u_min"], u_max, driven),
        _read_timing(given, len(sensors)),
        None if deadline is None else positive(deadline, "deadline"),
        overshoot,
    )


def read_task(plant: Any, start: Any, given: dict[str, Any]) -> Task:
    indices = read_disturbance_indices(given["disturbance_indices"], given["disturbance"], plant)
    if isinstance(start, int | float | list) and start in (0, [0]):
        start = np.zeros(plant.nstates)
    start = as_region(start, "start", plant.nstates)
    if not _physical(plant) and given["x_max"] is not None:
        raise ValueError(
            "x_max is for states, but plant is a transfer function, whose states have no meaning: "
            "leave it out, or give a StateSpace"
        )
    x_max = _read_state_limits(given["x_max"], plant.state_labels)
    extent = start.extent(plant.nstates)
    if x_max is not None and (extent > x_max).any():
        k = int((extent / x_max).argmax())
        raise InfeasibleError(
            f"x_max is {x_max[k]:g} for {plant.state_labels[k]}, which start already passes: "
            f"give more than {extent[k]:g}"
        )
    return Task(plant, indices, start, given["reference"], given["disturbance"], x_max)


def read_disturbance_indices(given: Any, disturbance: Any, plant: Any) -> tuple[int, ...]:
    """Which of the plant's inputs the region ``disturbance`` holds."""
    indices = _indices(given, plant.input_labels)
    if disturbance is not None and not indices:
        raise ValueError(
            "disturbance needs disturbance_indices, to say which of the plant's inputs it is in: "
            f"give a list of indices, such as [0], or of names from {plant.input_labels}"
        )
    if disturbance is None and indices:
        raise ValueError(
            "disturbance_indices needs a disturbance, a region that holds those inputs: give "
            f"Box(half_widths), or {[0] * len(indices)} if they are zero"
        )
    return indices


def _indices(given: Any, names: list[str]) -> tuple[int, ...]:
    count = len(names)
    if given is None:
        return ()
    if isinstance(given, np.ndarray) and not given.ndim:
        given = given.item()
    if isinstance(given, slice):
        return tuple(range(count)[given])
    if isinstance(given, int | np.integer) and not isinstance(given, bool):
        # As in python-control: a number alone counts the last inputs.
        return tuple(range(count - whole(given, "disturbance_indices", 0, count - 1), count))
    indices = [
        _place(one, "disturbance_indices", names, "input") if isinstance(one, str) else one
        for one in np.array(given, dtype=object).ravel()
    ]
    return tuple(whole(one, "disturbance_indices", -count, count - 1) % count for one in indices)


def _place(label: Any, name: str, labels: Sequence[str], of: str) -> int:
    if label not in labels:
        raise ValueError(
            f"{name} names {label!r:.60}, which is not among the plant's {of}s "
            f"{list(labels)}.{suggestion(str(label), labels)}"
        )
    return labels.index(label)


def read_sensors(given: Any, plant: Any) -> tuple[Array, tuple[str, ...]]:
    """The matrix that gives the measurements from [x; y], and their names."""
    n, labels = plant.nstates, [*plant.state_labels, *plant.output_labels]
    if given is None:
        given = plant.state_labels if _physical(plant) else plant.output_labels
    names = np.array(given, dtype=object).ravel().tolist()
    if not names:
        raise ValueError(f"sensors is empty: give at least one name from {labels}")
    if not _physical(plant) and not all(one in plant.output_labels for one in names):
        raise ValueError(
            f"sensors is {given!r:.60}, but plant is a transfer function, whose states cannot be "
            f"measured: give names from {plant.output_labels}"
        )
    if not any(isinstance(one, str) for one in names):
        rows = matrix(given, "sensors")
        rows = rows.T if rows.shape == (n, 1) else rows
        if rows.shape[1] != n or not rows.any(axis=1).all():
            raise ValueError(
                f"sensors has shape {rows.shape}: give names from {labels}, or a matrix with {n} "
                "columns, one for each state, and no row of zeros"
            )
        names = [f"sensor[{k}]" for k in range(len(rows))]
        return np.c_[rows, np.zeros((len(rows), plant.noutputs))], tuple(names)
    places = [_place(one, "sensors", labels, "states and output") for one in names]
    if len(set(places)) < len(places):
        raise ValueError(f"sensors is {names}: give each name once")
    for k in places if isinstance(plant, UncertainSystem) else ():
        if k < n and labels[k] in labels[n:]:
            row = plant.output_labels.index(labels[k])
            if (plant.C[:, row] != np.eye(n)[k]).any() or plant.D[:, row].any():
                raise ValueError(
                    f"sensors names {labels[k]!r}, which is both a state and a different output: "
                    "rename one of them in the plant"
                )
    return np.eye(len(labels))[places], tuple(map(str, names))


def _physical(plant: Any) -> bool:
    return not isinstance(plant, UncertainSystem) or plant.physical_states


def each_named(value: Any, name: str, labels: Sequence[str], of: str, default: Any = None) -> Array:
    """A number for each label, from one for all, a list, or a dict that may rely on ``default``."""
    if isinstance(value, Mapping):
        each = np.full(len(labels), np.nan if default is None else default)
        for label, one in value.items():
            each[_place(label, name, labels, of)] = number(one, f"{name}[{label!r}]")
        if missing := [label for label, one in zip(labels, each, strict=True) if np.isnan(one)]:
            raise ValueError(f"{name} leaves out {missing}: give a number for each {of}")
        return each
    array = vector(value, name)
    if array.size not in (1, len(labels)):
        raise ValueError(
            f"{name} has {array.size} entries: give one, or {len(labels)}, one for each {of}"
        )
    return np.broadcast_to(array, len(labels))


def read_limits(u_min: Any, u_max: Any, labels: Sequence[str]) -> tuple[Array, Array]:
    """The least and the greatest value of each input that is driven."""
    high = each_named(u_max, "u_max", labels, "driven input")
    low = -high if u_min is None else each_named(u_min, "u_min", labels, "driven input", -high)
    if not (low < high).all():
        raise ValueError(
            f"u_max is {high.tolist()}: give more than u_min, {low.tolist()}"
            + (", which is -u_max by default" if u_min is None else "")
        )
    return low, high


def _read_state_limits(x_max: Any, labels: Sequence[str]) -> Array | None:
    if x_max is None:
        return None
    if isinstance(x_max, Mapping):
        for label in x_max:
            _place(label, "x_max", labels, "state")
        x_max = [x_max.get(label) for label in labels]
    given = np.array(x_max, dtype=object)
    free = np.vectorize(lambda limit: limit is None or limit == np.inf, otypes=[bool])(given)
    limits = each_named(np.where(free, 1.0, given), "x_max", labels, "state")
    if limits.min() <= 0:
        raise ValueError(f"x_max must be positive, not {limits.min():g}: give inf for no limit")
    return np.where(free.ravel(), np.inf, limits)


def _read_timing(given: dict[str, Any], sensors: int) -> Timing | None:
    dt, delay, lag, noise = (given[name] for name in ("dt", "delay", "lag", "noise"))
    if dt is not None and (isinstance(dt, bool) or number(dt, "dt")):
        return Timing.of(dt, delay, lag, noise, sensors)
    late = as_span(delay, "delay", "a number of samples")[1]
    if late or as_span(lag, "lag", "a time constant in seconds")[1] or noise is not None:
        raise ValueError("lag, delay and noise are for a digital controller: give dt too")
    return None
