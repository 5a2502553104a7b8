"""Choose an observer's gains. ``docs/proofs/observer.md`` gives the inequality that they solve."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm, solve_continuous_are, solve_discrete_are
from scipy.optimize import minimize

from .._base import EPS, Array, CertificateError, progress
from .._certificates import ErrorSystem, ObserverCertificate, ObserverTask, gramians
from .._laws import ObserverLaw

_FASTEST = 300
"""The bandwidth is at most this many times the disturbance's, which leaves an error under 1%."""
_DEADBEAT = 3
"""A bandwidth of this many radians a sample is as fast as a digital observer can be."""
_EVERYWHERE = 1e-2
"""The share of its own size by which each state is taken to be disturbed, so that Q is definite."""
_STATES, _SPEED = 0.5, 0.03
"""What the states' errors and the decay count for, beside the disturbance's error."""
_SPARE = 2
"""The switch is this many times as strong as the proof needs."""
_FAILED = 1e9


class _Gains(NamedTuple):
    """The gains in the coordinates of ``system``, with a switch of size 1."""

    system: ErrorSystem
    T: Array
    L: Array
    K: Array


def observer_for(task: ObserverTask, period: float | None, **labels: Any) -> ObserverCertificate:
    """The observer with the least proved errors that the search finds, and its certificate."""
    search = _Search(task, period)
    gains = search.best()
    needed = np.max([search.peaks(gains, rate)[1] for rate in (task.rate, search.rate)], axis=0)
    width = _SPARE * np.maximum(needed, _EVERYWHERE * needed.max())
    R, n, (middle, half) = gains.system.R, task.specification.task.n, task.specification.task.w
    law = ObserverLaw(
        dynamics=task.middle[:n],
        sensing=task.middle[n:],
        T=gains.T / width[:, None],
        L=R @ gains.L * width,
        K=R @ gains.K * width,
        ideal=search.ideal,
        d_min=middle - half,
        d_max=middle + half,
        period=period,
        **labels,
    )
    certificate = ObserverCertificate(law, task, R)
    certificate.verify()
    return certificate


@dataclass
class _Search:
    """Over the bandwidth omega, the decay alpha, and the weights of the mismatch and the noise."""

    task: ObserverTask
    period: float | None

    def __post_init__(self) -> None:
        task, job = self.task, self.task.specification.task
        speeds = np.abs(np.linalg.eigvals(task.model.A))
        speeds = speeds[speeds > 1e-6 * speeds.max()]  # The rest are integrators.
        half, given = job.w[1], 0.0 if task.rate is None else task.rate
        # With no rate, take the disturbance to be as quick as the plant's slowest mode.
        self.rate = np.where(given > 0, given, half * (speeds.min() if speeds.size else 1.0))
        pace = self.rate / half
        top = max(_FASTEST * pace.max(), speeds.min() if speeds.size else 0.0)
        self.top = min(top, _DEADBEAT / self.period) if self.period else top
        self.bottom = min(pace.min(), self.top) / 10
        self.clean = not task.inputs(task.rate)[1].any()
        self.ideal = self.clean and self.period is None
        self.negligible = 1e-3 * self._sizes(self.top, task.inputs(self.rate)[0])[0]

    def best(self) -> _Gains:
        low, high = math.log(self.bottom), math.log(self.top)
        grid = product(
            np.linspace(low, high, math.ceil(high - low) + 1),
            np.log([0.2, 1e-2, 1e-4, 1e-7]),
            np.log([1, 1e-2] if self.task.uncertain else [1]),
            np.log([1] if self.clean or len(self.task.model.C) == 1 else [1, 1e-3]),
        )
        with progress("observer", unit=" trials") as bar:

            def cost(point: Any) -> float:
                bar.update()
                return self._cost(point)

            first = np.array(min(grid, key=cost))
            if cost(first) == _FAILED:
                raise CertificateError("no gain was found with which the observer's error decays")
            found = minimize(
                cost,
                first,
                method="Nelder-Mead",
                bounds=[(low, high), (-20, 0), (-12, 4), (-20, 10)],
                options={
                    "initial_simplex": first - np.eye(5, 4, -1) * [0.5, 1, 2, 2],
                    "xatol": 0.5,
                    "fatol": 2e-3,
                    "maxfev": 200,
                },
            )
        return self._gains(*np.exp(found.x))

    def _cost(self, point: Array) -> float:
        omega, share, *_ = values = np.exp(point)
        try:
            with np.errstate(all="ignore"):
                gains = self._gains(*values)
                # The middle plant counts too. Beside a large mismatch, noise would seem harmless.
                weights = (1.0, 0.0) if self.task.uncertain else (1.0,)
                errors = np.array([self.peaks(gains, self.rate, one)[0] for one in weights])
        except ValueError:  # Nothing makes the error decay that fast.
            return _FAILED
        logs, n = np.log(errors + self.negligible), self.task.specification.task.n
        return logs[:, n:].mean() + _STATES * logs[0, :n].mean() - _SPEED * math.log(omega * share)

    def peaks(self, gains: _Gains, rate: Array | None, weight: float = 1.0) -> tuple[Array, Array]:
        system, T, L, K = gains
        G, H = self.task.inputs(rate, weight)
        G = np.linalg.solve(system.R, G)
        return system.on_surface(K, T, G) if self.ideal else system.in_layer((L + K) @ T, T, G, H)

    def _sizes(self, omega: float, G: Array) -> tuple[Array, Array]:
        """How far G moves each entry of z, and each sensor, at the frequency omega."""
        (A, B, C, _), job = self.task.model, self.task.specification.task
        resolvent = np.linalg.inv(omega * np.exp(1j) * np.eye(len(A)) - A)
        sizes = np.linalg.norm(resolvent @ G, axis=1)
        # A state that G does not move only needs a size that is small in its own units.
        usual = np.abs(resolvent @ B) @ self.task.u_max + np.r_[job.start.extent(job.n), job.w[1]]
        sizes = np.where(sizes > EPS * usual, sizes, 1e-7 * np.where(usual > 0, usual, 1.0))
        return sizes, np.linalg.norm(np.c_[C @ resolvent @ G, _EVERYWHERE * C * sizes], axis=1)

    def _gains(self, omega: float, share: float, weight: float, doubt: float) -> _Gains:
        """From the least ellipsoid Q that solves the inequality, which is a Riccati equation's."""
        (A, _, C, _), h, alpha = self.task.model, self.period, share * omega
        G, H = self.task.inputs(self.rate, weight)
        sizes, seen = self._sizes(omega, G)
        # With a doubt of 1, the noise just hides, at omega, what the best sensor sees of G.
        noise = H.diagonal()
        V = np.maximum(seen, doubt * noise * (seen[noise > 0] / noise[noise > 0]).max(initial=0.0))
        V = np.where(V > 0, V, 1.0)
        # From here on the sizes, V and omega are all 1.
        a, c, identity = A * sizes / sizes[:, None] / omega, C * sizes / V[:, None], np.eye(len(A))
        g = np.c_[G / sizes[:, None] / omega, _EVERYWHERE * identity]
        if h is None:
            Q = solve_continuous_are((a + share * identity).T, c.T, g @ g.T, np.eye(len(c)))
        else:
            V, c = V / math.sqrt(omega * h), c * math.sqrt(omega * h)
            Phi, W = expm(a * omega * h) * math.exp(alpha * h), gramians(a, g, omega * h).sum(0)
            Q = solve_discrete_are(Phi.T, c.T, (W + W.T) / 2, np.eye(len(c)))
        root = np.linalg.cholesky(Q)
        U, singular, directions = np.linalg.svd(c @ root, full_matrices=False)
        kept = singular > math.sqrt(EPS) * singular[0]  # The rest of the sensors repeat these.
        directions, singular = directions[kept].T, singular[kept]
        if h is None:
            whole = omega * singular
            linear = whole / 2
        else:
            whole = 1 / singular if self.clean else singular / (1 + singular**2)
            linear = (1 - 1 / np.sqrt(1 + singular**2)) / singular
        R = sizes[:, None] * root
        system = ErrorSystem(np.linalg.solve(root, a @ root) * omega, C @ R, R, h)
        return _Gains(system, U[:, kept].T / V, directions * linear, directions * (whole - linear))
