"""What an observer must cope with: the disturbance, the noise and the error of its model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base import (
    Array,
    CertificateError,
    Immutable,
    Mask,
    matrix,
    positive_each,
    sym,
    transposed,
)
from ..._laws import Augmented
from ..._plants import Region, Specification, Task, as_noise
from ..base import ROUND_UP

_MOST_SENSORS = 10
"""The proof tries both slopes of each sensor's saturation, in every combination."""
_ALONG = 1e-6


@dataclass(frozen=True, eq=False)
class InvariantEllipsoid(Immutable):
    """Some multiple of the set x = R v, |v| <= 1, is invariant for every plant (Lemma 1)."""

    R: Array
    beta: Array
    """The S-procedure's multiplier for each input."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "R", matrix(self.R, "R"))
        object.__setattr__(self, "beta", positive_each(self.beta, "beta", np.size(self.beta)))

    def radii(self, A: Array, B: Array) -> Array:
        """For each vertex, the least multiple that x' = A x + B w with |w| <= 1 cannot leave."""
        inverse = np.linalg.inv(self.R)
        M = -2 * sym(inverse @ A @ self.R) - self.beta.sum() * np.eye(len(inverse))
        lam, U = np.linalg.eigh(M)
        stable = lam[:, :1] > (ROUND_UP - 1) * np.abs(lam).max(axis=1, keepdims=True)
        scaled = (
            transposed(U) @ inverse @ B / np.sqrt(np.where(stable, lam, 1)[..., None] * self.beta)
        )
        return np.where(stable[:, 0], np.linalg.norm(scaled, 2, axis=(1, 2)), np.inf)


def states_to_bound(specification: Specification, u_max: Array) -> tuple[Mask, Array, Array]:
    """The states that uncertain entries multiply, with all that drive them, unless in ``x_max``.

    With them come A and B, such that they obey x' = A x + B w at each vertex, with |w| <= 1.
    """
    task, n = specification.task, specification.task.n
    bounds = _assumed(task, u_max)
    free = np.isinf(bounds[:n])
    both = np.concatenate([task.dynamics, specification.sensing], axis=1)
    chosen = free & np.ptp(both, axis=0).any(axis=0)[:n]
    for _ in range(n):
        chosen |= free & task.dynamics[:, chosen, :n].any(axis=(0, 1))
    rows = task.dynamics[:, chosen]
    return chosen, rows[..., :n][..., chosen], rows * np.where(np.isinf(bounds), 0, bounds)


def _assumed(task: Task, u_max: Array) -> Array:
    """The magnitudes of [x; u; d] that the user has stated; inf where there is none."""
    x_max = np.full(task.n, np.inf) if task.x_max is None else task.x_max
    return np.r_[x_max, u_max, np.abs(task.w[0]) + task.w[1]]


@dataclass(frozen=True, eq=False)
class ObserverTask(Immutable):
    """The plants and their signals, and the model in their middle that the observer runs."""

    specification: Specification
    u_max: Array
    noise: Region | None
    ellipsoid: InvariantEllipsoid | None
    """For the states of ``states_to_bound``, if there are any."""

    def __post_init__(self) -> None:
        task, sensors = self.specification.task, len(self.specification.sensors)
        if sensors > _MOST_SENSORS:
            raise ValueError(f"sensors has {sensors} entries: give at most {_MOST_SENSORS}")
        object.__setattr__(self, "u_max", positive_each(self.u_max, "u_max", len(task.controls)))
        object.__setattr__(self, "noise", as_noise(self.noise, sensors))

    @cached_property
    def vertices(self) -> Array:
        """At each vertex, [x'; y] is this times [x; u; d]."""
        return np.concatenate([self.specification.task.dynamics, self.specification.sensing], 1)

    @cached_property
    def middle(self) -> Array:
        return (self.vertices.max(axis=0) + self.vertices.min(axis=0)) / 2

    @cached_property
    def model(self) -> Augmented:
        n = self.specification.task.n
        return Augmented.of(self.middle[:n], self.middle[n:], len(self.u_max))

    @cached_property
    def magnitudes(self) -> Array:
        """Bounds on [x; u; d] for all time: inf for a state that needs none."""
        task = self.specification.task
        bounds, (chosen, A, B) = (
            _assumed(task, self.u_max),
            states_to_bound(self.specification, self.u_max),
        )
        if not chosen.any():
            return bounds
        ellipsoid, places = self.ellipsoid, np.flatnonzero(chosen)
        if ellipsoid is None or np.isinf(radius := ellipsoid.radii(A, B).max()):
            raise CertificateError("the states that the uncertainty multiplies are not bounded")
        onto = np.linalg.solve(ellipsoid.R, np.eye(task.n)[chosen])
        radius = max(radius, np.sqrt(task.start.max_quadratic(onto.T @ onto)))
        bounds[places] = ROUND_UP * radius * np.linalg.norm(ellipsoid.R, axis=1)
        # A state that damps itself cannot pass the point at which that outweighs all else.
        for i in np.tile(places, len(places)):
            row = task.dynamics[:, i]
            if (row[:, i] < 0).all():
                others = np.where(np.isinf(bounds) | (np.arange(len(bounds)) == i), 0, bounds)
                held = max((np.abs(row) @ others / -row[:, i]).max(), task.start.extent(task.n)[i])
                bounds[i] = min(bounds[i], ROUND_UP * held)
        return bounds

    @property
    def uncertain(self) -> bool:
        return bool(np.ptp(self.vertices, axis=0).any())

    @cached_property
    def mismatch(self) -> tuple[Array, Array]:
        """The model's errors are the first times w in x', and within the second in y; |w| <= 1."""
        n, magnitudes = self.specification.task.n, self.magnitudes
        errors = (self.vertices - self.middle) * np.where(np.isinf(magnitudes), 0, magnitudes)
        directions = []
        # A column that varies along one line, as with the gain of an actuator, keeps its direction.
        for column in np.moveaxis(errors[:, :n], 2, 0):
            g = column[np.square(column).sum(axis=1).argmax()].copy()
            if np.count_nonzero(g) > 1:
                rest = column - np.outer(column @ g / (g @ g), g)
                if (np.abs(rest) <= _ALONG * np.abs(g)).all():
                    column[:] = rest
                    directions.append(g)
        rows = np.abs(errors).sum(axis=2).max(axis=0)
        return np.column_stack([np.diag(rows[:n]), *directions]), rows[n:]

    def inputs(self, rate: Array | None, weight: float = 1.0) -> tuple[Array, Array]:
        """G and H: z' is the model's plus G w, and y the model's plus H v, with |w|, |v| <= 1.

        With no ``rate``, z holds the middle of the disturbance's range, and the rest is in w and v.
        The proof takes the whole mismatch; the search for gains may give it another ``weight``.
        """
        (A, _, C, _), task, (in_rates, in_y) = self.model, self.specification.task, self.mismatch
        n, half = task.n, task.w[1]
        noise = 0.0 if self.noise is None else self.noise.extent(len(C))
        G, H = weight * np.eye(len(A), n) @ in_rates, np.diag(weight * in_y + noise)
        if rate is None:
            return np.c_[G, A[:, n:] * half], np.c_[H, C[:, n:] * half]
        return np.c_[G, np.eye(len(A))[:, n:] * rate], H

    @property
    def rate(self) -> Array | None:
        """The largest magnitude of each entry of d'; None if d may jump at will."""
        specification = self.specification
        return None if specification.disturbance_rate is None else specification.rates[1]
