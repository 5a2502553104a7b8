"""The plant with its integrators, in regular form and free of its units."""

import numpy as np
from scipy.linalg import qr

from smc_blocks._base import Array
from smc_blocks._plants import Task

from .._sdp import InfeasibleError

_RANK = 1e-9
_NEGLIGIBLE = 1e-4


def balance(A: Array, B: Array, sizes: Array, rate: float | None = None) -> tuple[Array, float]:
    """Scales d near ``sizes``, and a rate, with |A_ij| d_j / d_i and |B_ik| / d_i near the rate.

    It is a least-squares fit of the logarithms, so the result follows any change of units exactly.
    An entry that is negligible beside the others, as rounding leaves them, is left out of it.
    """
    unknown = np.eye(len(A) + 1)
    (i, j), (driven, k), known = np.nonzero(A), np.nonzero(B), np.flatnonzero(sizes)
    rows = np.r_[
        unknown[i] - unknown[j] + unknown[-1], unknown[driven] + unknown[-1], unknown[known]
    ]
    logs = np.log(np.abs(np.r_[A[i, j], B[driven, k], sizes[known]]))
    if rate is not None:
        rows, logs = rows[:, :-1], logs - rows[:, -1] * np.log(rate)
    while True:
        fitted = np.linalg.lstsq(rows, logs)[0]
        misses = logs - rows @ fitted
        if misses.min(initial=0) > np.log(_NEGLIGIBLE):
            scales = np.exp(fitted)
            return scales[: len(A)], float(rate or scales[-1])
        rows, logs = (np.delete(part, misses.argmin(), axis=0) for part in (rows, logs))


class Form:
    """With xi = (x, eta): z = N xi is what the mean plant's inputs do not drive, and v = V xi is
    what they do. A surface is v + M z = 0, on which z' = (A11 - A12 M) z at each vertex.

    z leaves out the modes that no input reaches, whose poles are ``fixed``.
    """

    def __init__(self, task: Task, half_range: Array) -> None:
        n, p, m = task.n, task.p, len(half_range)
        plant, count = task.dynamics, len(task.dynamics)
        self.A = np.zeros((count, n + p, n + p))
        self.A[:, :n, :n], self.A[:, n:, :n] = plant[:, :, :n], task.plant.C[0, :p]
        self.B, self.E = np.split(np.pad(plant[:, :, n:], ((0, 0), (0, p), (0, 0))), [m], axis=2)
        mean_A, mean_B = _mean(self.A), _mean(self.B) * half_range
        self.scale, self.rate = balance(mean_A, mean_B, _sizes(task))
        inputs = mean_B / self.scale[:, None]
        sizes = np.where(_sizes(task), _sizes(task), self.scale)
        crossing = (np.abs(mean_B).sum(axis=1) / sizes).max()
        self.fastest = max(self.rate, crossing, np.abs(np.linalg.eigvals(mean_A)).max())
        """The fastest rate of the plant, or at which its input takes a state across the task."""
        inputs = inputs / np.maximum(np.linalg.norm(inputs, axis=0), np.finfo(float).tiny)
        R, order = qr(inputs.T, mode="r", pivoting=True)
        channels = int((np.abs(R.diagonal()) > _RANK).sum())
        if not channels:
            raise InfeasibleError(
                "no input acts on the mean plant: its B is zero, or changes sign within the "
                "polytope. Check disturbance_indices, and the parameters' bounds"
            )
        self.driven, kept = np.sort(order[:channels]), np.sort(order[channels:])
        identity = np.eye(n + p)
        V = identity[self.driven]
        N = identity[kept] - inputs[kept] @ np.linalg.pinv(inputs[self.driven]) @ V
        N[np.abs(N) < _RANK] = 0
        T = np.r_[N, V]
        regular = T @ (self.A * self.scale / self.scale[:, None]) @ np.linalg.inv(T)
        k = len(kept)
        mean = _mean(regular)
        reached, self.fixed = _reachable(mean[:k, :k], mean[:k, k:], self.rate)
        _check_stable(self.fixed, self.rate, bool(p))
        self.N, self.V = reached @ N / self.scale, V / self.scale
        self.A11, self.A12 = reached @ regular[:, :k, :k] @ reached.T, reached @ regular[:, :k, k:]
        A11, A12 = (
            part.mean(axis=0) * (np.abs(part.mean(axis=0)) > _RANK * self.rate)
            for part in (self.A11, self.A12)
        )
        self.mean_on_surface = A11, A12
        """The mean A11 and A12, with what is only rounding made zero."""
        self.damping = np.maximum(-mean.diagonal()[k:], 0)
        """The rate at which each entry of v decays by itself."""

        # The mean plant's equilibrium, for the middle of the regions.
        pushed = self.E.mean(axis=0) @ task.w[0] - np.r_[np.zeros(n), task.r[0]]
        balanced = np.c_[mean_A * self.scale, mean_B] / self.scale[:, None]
        rest = np.linalg.lstsq(balanced, -pushed / self.scale)[0][: n + p] * self.scale
        self.rest = rest if p else np.zeros(n)

    def poles(self, M: Array) -> np.ndarray:
        """The mean plant's, on a surface."""
        return np.linalg.eigvals(self.A11.mean(axis=0) - self.A12.mean(axis=0) @ M)

    def surface(self, M: Array) -> Array:
        return self.V + M @ self.N


def _mean(stack: Array) -> Array:
    """The mean, with what cancels made exactly zero."""
    mean = stack.mean(axis=0)
    return mean * (np.abs(mean) > _RANK * np.abs(stack).max(axis=0, initial=0))


def _sizes(task: Task) -> Array:
    """How large each state is known to get; zero if there is no telling."""
    sizes = task.start.extent(task.n)
    for row, target in zip(task.plant.C[0], np.abs(task.r[0]) + task.r[1], strict=False):
        if np.count_nonzero(row) == 1:
            sizes = np.maximum(sizes, (row != 0) * target / np.abs(row).max())
    return np.r_[sizes, np.zeros(task.p)]


def _reachable(A: Array, B: Array, rate: float) -> tuple[Array, np.ndarray]:
    """Orthonormal rows that span what B reaches, and the poles of the rest."""
    rest, inputs = np.eye(len(A)), B
    while len(rest):
        U, strengths, _ = np.linalg.svd(rest @ inputs)
        rank = int((strengths > _RANK * rate).sum())
        if not rank:
            reached = np.linalg.svd(rest)[2][len(rest) :]
            return reached, np.linalg.eigvals(rest @ A @ rest.T)
        turned = U.T @ rest
        rest, inputs = turned[rank:], A @ turned[:rank].T
    return np.eye(len(A)), np.zeros(0)


def _check_stable(fixed: np.ndarray, rate: float, tracking: bool) -> None:
    lasting = fixed[fixed.real > -_RANK * rate]
    if tracking and (np.abs(lasting) < np.sqrt(_RANK) * rate).any():
        raise InfeasibleError(
            "the plant's outputs cannot all be held at a chosen reference: it has more outputs "
            "than independent inputs, a zero at s = 0, or a mode at 0 that no input reaches. Let C "
            "pick only the outputs to be tracked"
        )
    if len(lasting):
        raise InfeasibleError(
            f"no input reaches the plant's modes at {np.round(lasting, 6)}, which do not decay: "
            "add an input that does, or take them out of the model"
        )
