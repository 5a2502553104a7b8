"""Candidates for the switching law: the channels of sigma, the gain K and the bias.

Each makes the most of the inputs' range at the plant's equilibrium, for every vertex. The proof
then says which does best.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from smc_blocks._base import Array, sym
from smc_blocks._laws import Law, PlantLaw, Relay, UnitVector
from smc_blocks._plants import Task

from .._sdp import Backend, SolverError, WorkingSet, products, repeated
from .form import Form

_INSIDE = 1 - 1e-12
"""Keeps rounding from taking u past its limits."""
_UNWINDING = 4.0
"""sigma is unwound this many times faster than the mean rate of the motion on the surface."""
_BUMPLESS = 1000.0
"""Or this many times faster than the input alone would reach the surface. The input then does only
log(1000) / 1000 of that work, and the plant hardly moves before it slides."""
_SPARE = 1e-2
"""The weight on using input that the slowest channel has no use for."""


class Limits(NamedTuple):
    low: Array
    high: Array

    @property
    def middle(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def half(self) -> Array:
        return (self.high - self.low) / 2


class Gain(NamedTuple):
    """sigma = T (v + M z) and u = bias + K s(sigma)."""

    T: Array
    switching: Law
    bias: Array

    def law(self, task: Task, form: Form, limits: Limits, M: Array, bumpless: bool) -> PlantLaw:
        n, S = task.n, self.T @ form.surface(M)
        # In the least-squares sense of the scaled problem, for which sigma's channels are alike.
        on_eta = S[:, n:] * form.scale[n:]
        inverse = form.scale[n:, None] * np.linalg.pinv(on_eta)
        poles = form.poles(M)
        rate = _UNWINDING * np.abs(poles).prod() ** (1 / max(len(poles), 1))
        middle = np.mean(task.start.bounds(n), axis=0)
        if bumpless:
            gain = np.abs(S @ form.B @ self.switching.K).max(axis=0).diagonal()
            farthest = task.start.support(S[:, :n]) - S[:, :n] @ middle
            rate = max(rate, _BUMPLESS / ((farthest / gain).max() or np.inf))
        return PlantLaw(
            self.switching,
            S,
            self.bias,
            task.plant.C[0, : task.p],
            -inverse @ S[:, :n] @ middle,
            rate * inverse,
            *limits,
            tuple(task.plant.state_labels),
            tuple(task.plant.input_labels[k] for k in task.controls),
        )


def gains(
    task: Task, form: Form, limits: Limits, M: Array, laws: list[type[Law]], sdp: Backend
) -> Iterator[Gain]:
    """Those worth trying on a surface."""
    S = form.surface(M)
    reach = S @ form.B * limits.half
    mean, channels = reach.mean(axis=0), len(S)
    if channels == 1:
        K = -(np.sign(mean) * limits.half * _INSIDE).T
        yield Gain(np.eye(1), laws[0](K), limits.middle)
        return
    # sigma' = reach (u - middle) / half + push +- swing, at the equilibrium.
    push = S @ (form.A @ form.rest + form.B @ limits.middle + form.E @ task.w[0]).T
    push = push.T - S[:, task.n :] @ task.r[0]
    swing = S @ form.E * task.w[1]
    frames = [np.eye(channels)]
    if mean.shape[1] == channels and np.count_nonzero(mean) > channels:
        frames.append(np.linalg.inv(mean))
    for T in frames:
        need = _need(task, form, T @ S)
        for law in laws:
            scalings = [np.diag(1 / need)]
            if law is UnitVector and T is frames[0]:
                # A plant that rotates its inputs does so in the user's own units.
                scalings.append(np.diag(form.scale[form.driven]))
            for scaling in scalings:
                T_scaled = scaling @ T
                unit = np.abs(T_scaled @ mean).sum(axis=1).mean()
                problem = (
                    T_scaled @ reach / unit,
                    push @ T_scaled.T / unit,
                    T_scaled @ swing / unit,
                )
                try:
                    K, bias = (_relay if law is Relay else _unit_vector)(*problem, sdp)
                except SolverError:
                    continue
                bias = np.clip(bias, -1, 1)
                peak = law(K).peak
                K = K * np.minimum(1, (1 - np.abs(bias)) / np.maximum(peak, 1e-300))[:, None]
                switching = law(K * limits.half[:, None] * _INSIDE)
                yield Gain(T_scaled, switching, limits.middle + bias * limits.half * _INSIDE)


def _need(task: Task, form: Form, S: Array) -> Array:
    """A rough rate that each channel needs: to cover its start, and the drift that goes with it."""
    n, Sx = task.n, S[:, : task.n]
    low, high = task.start.bounds(n)
    far = np.maximum(np.abs(low - form.rest[:n]), np.abs(high - form.rest[:n]))
    need = form.rate * np.abs(Sx) @ far + (np.abs(S @ form.A[:, :, :n]) @ far).max(axis=0)
    need = need + (np.abs(S @ form.E) @ task.w[1]).max(axis=0) + np.abs(S[:, n:]) @ task.r[1]
    return np.maximum(need, 1e-3 * need.max()) if need.any() else np.ones(len(S))


def _relay(B: Array, push: Array, swing: Array, sdp: Backend) -> tuple[Array, Array]:
    """Maximise the least margin by which a channel's own gain dominates its row."""
    count, channels, m = B.shape
    against = np.abs(swing).sum(axis=2)
    working = WorkingSet(count, channels, few=64)

    def solve() -> tuple[tuple[Array, Array], Array, float]:
        i, k = working.pairs
        K, bias, margin = cp.Variable((m, channels)), cp.Variable(m), cp.Variable(channels)
        rows, own = B[i, k] @ K, np.eye(channels)[k]
        rate = cp.sum(cp.multiply(own, rows) + cp.abs(cp.multiply(1 - own, rows)), axis=1)
        rate += cp.abs(B[i, k] @ bias + push[i, k]) + against[i, k]
        within = cp.sum(cp.abs(K), axis=1) + cp.abs(bias) <= 1
        spare = cp.sum(margin) - cp.trace(B.mean(axis=0) @ K)
        sdp.solve(
            cp.Maximize(cp.min(margin) + _SPARE * spare), [rate + margin[k] <= 0, within], 1e-8
        )
        A = B @ K.value
        diagonal = A.diagonal(axis1=1, axis2=2)
        rates = diagonal - np.abs(diagonal) + np.abs(A).sum(axis=2)
        rates += np.abs(B @ bias.value + push) + against
        return (K.value, bias.value), -rates - margin.value, -1e-4

    return working.settle(solve)


def _unit_vector(B: Array, push: Array, swing: Array, sdp: Backend) -> tuple[Array, Array]:
    """Maximise g - d subject to sym(B_i K) + g I <= 0 and |B_i bias + push_i| <= d."""
    count, channels, m = B.shape
    working = WorkingSet(count, few=8)

    def solve() -> tuple[tuple[Array, Array], Array, float]:
        i = working.pairs[0]
        K, bias, g, d = cp.Variable((m, channels)), cp.Variable(m), cp.Variable(), cp.Variable()
        left = cp.reshape(B[i].reshape(-1, m) @ bias, (len(i), channels), order="C") + push[i]
        constraints = [
            products(B[i], K) + repeated(g * np.eye(channels), len(i)) << 0,
            cp.norm(left, axis=1) <= d,
            cp.norm(K, axis=1) + cp.abs(bias) <= 1,
        ]
        spare = -cp.trace(B.mean(axis=0) @ K)
        sdp.solve(cp.Maximize(g - d + _SPARE * spare), constraints, 1e-7)
        pulls = -np.linalg.eigvalsh(sym(B @ K.value))[:, -1] - g.value
        pushes = d.value - np.linalg.norm(B @ bias.value + push, axis=1)
        return (K.value, bias.value), np.minimum(pulls, pushes), -1e-3

    return working.settle(solve)
