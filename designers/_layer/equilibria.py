"""What can be told from a plant's modes and steady states, before any search."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.linalg import null_space

from smc_blocks._base import Array, down, up

from .._request import Request
from .._sdp import InfeasibleError

_RANK = 1e-9
"""A singular value below this share of the largest, once units are taken out, counts as zero."""
_MOST_CHECKED = 64
_SWEEPS = 12


def check_possible(request: Request) -> None:
    """Refuse a plant that no controller could observe, steer or hold."""
    task, sensing = request.task, request.specification.sensing
    n, m, names = task.n, len(task.controls), task.plant.state_labels
    if request.timing is None and sensing[..., n : n + m].any():
        raise ValueError(
            "sensors include an output that depends directly on a driven input, which makes an "
            "algebraic loop in continuous time: give dt, or measure states"
        )
    some = np.unique(np.linspace(0, len(sensing) - 1, _MOST_CHECKED).astype(int))
    for dynamics, read in zip(task.dynamics[some], sensing[some], strict=True):
        A, B = dynamics[:, :n], dynamics[:, n : n + m]
        if mode := _hidden_mode(A, read[:, :n], names):
            raise InfeasibleError(
                f"sensors {list(request.sensor_labels)} cannot observe {mode}, which does not die "
                "away by itself: add a sensor that sees it, or leave it out of the model"
            )
        if mode := _hidden_mode(A.T, B.T, names):
            raise InfeasibleError(
                f"plant has {mode}, which does not die away by itself and which no driven input "
                "reaches: add an actuator that does, or leave it out of the model"
            )
    if task.p:
        _check_held(request)


def _hidden_mode(A: Array, C: Array, names: Sequence[str]) -> str:
    """An undamped or unstable mode that C does not see, in words; or else nothing."""
    modes = np.linalg.eigvals(A)
    least = _RANK * np.abs(modes).max()
    for mode in np.where(np.abs(modes) <= least, 0, modes)[modes.real >= -least]:
        shifted = A - mode * np.eye(len(A))
        shifted *= np.abs(shifted) > _RANK * abs(mode)
        hidden, scales = _kernel(np.vstack([shifted, C]))
        if hidden.size:
            place = f"{mode.real + 0:.3g}" + (f" +- {abs(mode.imag):.3g}j" if mode.imag else "")
            state = names[int(np.abs(hidden[:, 0] / scales).argmax())]
            return f"the mode at s = {place}, mainly in {state}"
    return ""


def _check_held(request: Request) -> None:
    task = request.task
    n, m, outputs = task.n, len(task.controls), task.plant.output_labels
    if task.p > m:
        raise InfeasibleError(
            f"reference is for {task.p} outputs, {outputs}, but {m} driven inputs can hold only as "
            "many: give a plant whose outputs are those to track, and name the rest in sensors"
        )
    system = np.concatenate([task.dynamics, task.outputs], axis=1)
    own, pushed = system[..., : n + m], system[..., n + m :]
    crosses = task.p == m and np.ptp(np.linalg.slogdet(own)[0]) > 0
    if crosses or any(_kernel(one.T)[0].size for one in own[:: -(-len(own) // _MOST_CHECKED)]):
        raise InfeasibleError(
            f"plant {'holds one with' if len(own) > 1 else 'has'} a zero at s = 0, so no steady "
            f"input holds {outputs} at a set point: track another output"
            + (", or narrow the bounds so that the gain keeps its sign" if crosses else "")
        )
    if task.p < m:
        return
    causes = np.concatenate([np.eye(n + m, m, -n) + 0 * own[..., :m], -pushed], axis=2)
    steady = np.linalg.solve(own, causes)
    middle, half = (np.r_[r, d] for r, d in zip(task.r, task.w, strict=True))
    low, high = ((steady @ middle + side * np.abs(steady) @ half) for side in (-1, 1))
    low, high = low.min(axis=0), high.max(axis=0)
    x_max = np.full(n, np.inf) if task.x_max is None else task.x_max
    names = [*task.plant.state_labels, *request.labels["input_labels"]]
    for k in np.flatnonzero(
        (low <= np.r_[-x_max, request.u_min]) | (high >= np.r_[x_max, request.u_max])
    ):
        raise InfeasibleError(
            f"{'x_max leaves' if k < n else 'u_min and u_max leave'} no room at the set point: "
            f"for that alone, {names[k]} must range over [{down(low[k])}, {up(high[k])}]. Give "
            "wider limits than that, or a smaller reference or disturbance"
        )


def load_directions(request: Request) -> Array:
    """Columns of [x'; sensors; outputs], for the loads that the observer is to estimate.

    They are the fewest with which the mean plant can explain what the sensors and the inputs show
    in any steady state of any plant. That leaves no offset. The real disturbances come first.
    """
    task = request.task
    n, m, sensors = task.n, len(task.controls), len(request.sensor_labels)
    system = np.concatenate([task.dynamics, request.specification.sensing, task.outputs], axis=1)
    mean = middle_of(system)
    chosen = np.zeros((len(mean), 0))
    if not (task.p or task.disturbance_indices):
        return chosen

    def shown(plant: Array, loads: Array) -> Array:
        """A basis for the steady [sensors; u]."""
        both = np.c_[plant[:, : n + m], loads]
        return (
            np.vstack([both[n : n + sensors], np.eye(m, both.shape[1], n)]) @ _kernel(both[:n])[0]
        )

    # A reference is held against an offset of the actuators too.
    some = system[:: -(-len(system) // _MOST_CHECKED)]
    real = np.hstack([shown(plant, plant[:, n + (0 if task.p else m) :]) for plant in some])

    def unexplained(loads: Array) -> int:
        own = shown(mean, loads)
        return _rank(np.c_[own, real]) - _rank(own)

    for load in np.c_[mean[:, n + m :], mean[:, n : n + m], np.eye(len(mean), n)].T:
        more = np.c_[chosen, load]
        seen = not _kernel(np.c_[mean[:, :n], more][: n + sensors])[0].size
        if seen and unexplained(more) < unexplained(chosen):
            chosen = more
    return chosen


def middle_of(stack: Array) -> Array:
    """The mean, with the entries that do not vary kept exact."""
    return stack[0] + (stack - stack[0]).mean(axis=0)


def _equilibrated(M: Array) -> tuple[Array, Array]:
    """M with its units taken out, and the scales of its columns."""
    scales = np.ones(M.shape[1])
    for _, axis in product(range(_SWEEPS), (0, 1)):
        size = np.sqrt(np.abs(M).max(axis=axis, keepdims=True, initial=0))
        size = np.where(size > 0, size, 1.0)
        M, scales = M / size, scales / size[0] if axis == 0 else scales
    return M, scales


def _kernel(M: Array) -> tuple[Array, Array]:
    """A basis for M x = 0, with rounding removed, and the scale of each entry of x."""
    M, scales = _equilibrated(M)
    basis = null_space(M, _RANK)
    return basis * (np.abs(basis) > _RANK) * scales[:, None], scales


def _rank(M: Array) -> int:
    return M.shape[1] - _kernel(M)[0].shape[1] if M.size else 0


def nearest(M: Array, wanted: Array) -> Array:
    """The least-squares solution of ``M @ x = wanted``, in units that suit M."""
    columns = _equilibrated(M)[1]
    rows = np.abs(M * columns).max(axis=1, keepdims=True, initial=0)
    rows = np.where(rows > 0, rows, 1.0)
    return columns[:, None] * np.linalg.pinv(M * columns / rows, _RANK) @ (wanted / rows)


def least_input(constraints: Array, causes: Array, effort: Array, rest: Array) -> Array:
    """The z with ``constraints @ z = causes`` that is nearest to ``effort @ z = rest``."""
    z, free = nearest(constraints, causes), _kernel(constraints)[0]
    return (
        z - free @ np.linalg.lstsq(effort @ free, effort @ z - rest, _RANK)[0] if free.size else z
    )
