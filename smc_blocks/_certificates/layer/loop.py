"""The linear loop that a controller closes while it stays in its boundary layer."""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..._laws import Controller, Layer
from ..._plants import Specification


def open_loop(specification: Specification) -> Array:
    """At each vertex, [x'; sensors; x; e] as a matrix on [x; u; w], where w = [1; r; d]."""
    task = specification.task
    n, driven = task.n, task.n + len(task.controls)
    states = np.eye(n, task.dynamics.shape[2])
    rows = stacked(task.dynamics, specification.sensing, states, task.outputs)
    added = np.zeros((*rows.shape[:2], 1 + task.p))
    added[:, rows.shape[1] - task.p :, 1:] = -np.eye(task.p)
    return np.concatenate([rows[..., :driven], added, rows[..., driven:]], axis=2)


def delay_line(whole: int, m: int, length: int | None = None) -> Array:
    """[line+; the command in force; the next to arrive] as a matrix on [line; u].

    The line holds the last ``length`` commands, the newest first. By default it is just enough
    for a delay between ``whole`` samples and one more.
    """
    size = m * (whole + 1 if length is None else length)
    by_age = np.roll(np.eye(size + m), m, axis=0).reshape(-1, m, size + m)
    return np.vstack([*by_age[:-1], by_age[whole + 1], by_age[whole]])


class Loop(NamedTuple):
    """[z+; signals; v] as a matrix on [z; w; noise; f; p], for each plant (first axes).

    The state is z = [the plant's; the delay line; xc], and the signals are [watched; u; s]. The
    plant's rows are Z v + p. In continuous time, z+ stands for z'.
    """

    matrix: Array
    z: slice
    w: slice
    noise: slice
    f: slice
    p: slice
    signals: slice
    v: slice


def close(Z: Array, states: int, line: Array, law: Controller, layer: Layer) -> Loop:
    """Close the loop of ``law`` about the plants ``Z``. The matrices of ``layer`` may be stacks."""
    m, sensors, order = law.m, len(law.sensor_labels), law.order
    waiting, exogenous = line.shape[-1] - m, Z.shape[-1] - states - 2 * m
    sizes = [states, waiting, order, exogenous, sensors, law.size - sensors - law.p - order]
    ends = np.cumsum([*sizes, Z.shape[-2]]).tolist()
    x, sent, xc, w, noise, f, p = np.split(np.eye(ends[-1]), ends[:-1])

    # A sensor reads the command in force, which is an earlier one.
    read, none = slice(states, states + sensors), np.zeros((m, ends[-1]))
    in_force = line[..., waiting : waiting + m, :waiting] @ sent
    y = Z[..., read, :] @ stacked(x, in_force, none, w) + noise + p[read]
    seen = stacked(y, w[1 : 1 + law.p], xc, f, w[:1])
    u, s, rate = layer.u @ seen, layer.s @ seen, layer.rate @ seen
    shifted, old, new = np.split(line @ stacked(sent, u), [waiting, waiting + m], axis=-2)
    v = stacked(x, old, new - old, w)
    plant = Z @ v + p
    following = rate if law.period is None else xc + rate
    rows = stacked(plant[..., :states, :], shifted, following, plant[..., read.stop :, :], u, s, v)
    last = rows.shape[-2] - v.shape[-2]
    parts = [slice(a, b) for a, b in zip([0, *ends[2:-1]], ends[2:], strict=True)]
    return Loop(rows, *parts, slice(ends[2], last), slice(last, None))  # type: ignore[call-arg]


def with_no_hold(plants: Array, n: int, m: int) -> tuple[Array, Array]:
    """The ``Z`` and the ``line`` of a continuous loop, whose input never waits."""
    Z = np.insert(plants, [n + m] * m, 0.0, axis=-1)
    return Z, np.vstack([np.eye(m)] * 2)


def stacked(*blocks: Array) -> Array:
    """One on top of another. Their first axes broadcast."""
    lead = np.broadcast_shapes(*(block.shape[:-2] for block in blocks))
    return np.concatenate([np.broadcast_to(b, (*lead, *b.shape[-2:])) for b in blocks], axis=-2)
