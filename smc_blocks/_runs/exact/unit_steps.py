"""One step of the unit vector's loop, in the time tau with dt = |sigma| dtau:

    sigma' = A sigma + d |sigma|,        t' = |sigma|.

The loop is the same at every scale, so a step starts from a direction e, of length 1. ``M`` is
[A d]. The last axis of every array counts the runs, and each run has a step size of its own.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Array
from ..._filippov import solve_linear

_TAYLOR_ORDER = 18
_LONGEST_TAYLOR_STEP = 1e6
"""For a series that ends, and so sets no limit itself. The fastest rate is 1."""
_SUBSTEPS = np.arange(1, 9)
_FIRST_NODE, _NODE_SPACING = -3.4, 1 / 14
_SURE = 3e-7
"""How well the odd and the even nodes must agree. The error of both together is near its square."""
_SLOWEST_MODE, _MOST_CANCELLED, _SPENT = 1e-4, 100, 36
"""The last is in time constants of the slowest mode."""
_SAFETY = 0.85
_MOST_SHRINKING, _MOST_GROWTH = 0.1, 10.0


class Stride(NamedTuple):
    sigma: Array
    elapsed: Array
    taken: Array
    """The step in tau; zero if the one that was tried was too long."""
    proposed: Array


def times(M: Array, v: Array) -> Array:
    """Each run's matrix, times its vector."""
    return np.einsum("ijr,...jr->...ir", M, v)


def length(v: Array) -> Array:
    return np.sqrt(np.einsum("...ir,...ir->...r", v, v))


def undisturbed_times(A: Array, e: Array) -> Array:
    """The integral of |expm(A tau) e|, for a stack of runs (first axis); NaN where it is unsure.

    By the trapezoidal rule in u, with tau = exp(u - exp(-u)), on the modes of A.
    """
    rates, modes = np.linalg.eig(A)
    parts = modes * solve_linear(modes, e)[:, None, :]
    decay = -rates.real.max(axis=1)
    usable = (decay > _SLOWEST_MODE) & (np.abs(parts).max(axis=(1, 2)) < _MOST_CANCELLED)
    usable &= (np.abs(parts.sum(axis=2) - e) < _SURE**2).all(axis=1)
    result, real = np.full(len(A), np.nan), ~rates.imag.any(axis=1)
    for chosen, kind in ((usable & real, np.real), (usable & ~real, np.asarray)):
        own, mix = kind(rates[chosen]).T.copy(), np.moveaxis(kind(parts[chosen]), 0, -1).copy()
        halves, end = np.zeros((2, len(own.T))), _SPENT / decay[chosen].min(initial=np.inf)
        for k, u in enumerate(np.arange(_FIRST_NODE, np.log1p(end), _NODE_SPACING)):
            tau = np.exp(u - np.exp(-u))
            size = length(times(mix, np.exp(own * tau)).real)
            halves[k % 2] += _NODE_SPACING * tau * (1 + np.exp(-u)) * size
        total = halves.sum(axis=0)
        result[chosen] = np.where(np.abs(halves[0] - halves[1]) < _SURE * total, total, np.nan)
    return result


def taylor_step(M: Array, e: Array, longest: Array, tolerance: Array) -> Stride:
    """By the Taylor series of sigma and |sigma|, whose last terms say how far it can go."""
    n, order = len(e), _TAYLOR_ORDER
    terms = np.empty((order + 1, n + 1, e.shape[1]))
    terms[0, :n], terms[0, n] = e, 1
    half_signs = np.r_[np.full(n, 0.5), -0.5]
    for k in range(1, order + 1):
        terms[k, :n] = times(M, terms[k - 1]) / k
        # Term k of sigma'sigma - |sigma|^2 is zero, which gives term k of |sigma|.
        terms[k, n] = 0
        pairs = (k + 1) // 2
        products = 2 * np.einsum("kir,kir->ir", terms[:pairs], terms[k : k - pairs : -1])
        if k % 2 == 0:
            products += terms[k // 2] ** 2
        terms[k, n] = np.einsum("i,ir->r", half_signs, products)
    h = np.minimum(longest, _LONGEST_TAYLOR_STEP)
    for k in (order - 1, order):
        last = np.maximum(np.abs(terms[k]).max(axis=0), _LONGEST_TAYLOR_STEP**-k)
        h = np.minimum(h, (tolerance / last) ** (1 / k))
    terms[:, n] /= np.arange(1, order + 2)[:, None]
    total = terms[order]
    for term in terms[-2::-1]:
        total = total * h + term
    return Stride(total[:n], total[n] * h, h, np.full_like(h, np.inf))


def stiff_step(M: Array, e: Array, h: Array, tolerance: Array) -> Stride:
    """By linearly implicit Euler, in 1, 2, 3, ... parts, extrapolated to parts of length 0."""
    n, count = len(e), len(_SUBSTEPS)
    part = h / _SUBSTEPS[:, None]
    jacobian = np.moveaxis(M[:, :n] + M[:, n:] * e, -1, 0)
    inverse = np.linalg.inv(np.eye(n) / part[..., None, None] - jacobian)
    inverse = np.ascontiguousarray(np.moveaxis(inverse, 1, -1))
    table = np.zeros((count, n + 1, len(h)))
    table[:, :n] = e
    for k in range(count):
        sigma = table[k:, :n]
        size = length(sigma)
        change = np.einsum(
            "kijr,kjr->kir", inverse[k:], times(M[:, :n], sigma) + M[:, n] * size[:, None]
        )
        table[k:, n] += part[k:] * (size + np.einsum("ir,kir->kr", e, change))
        sigma += change
    for k in range(1, count):
        correction = np.diff(table, axis=0) / (_SUBSTEPS[k:] / _SUBSTEPS[:-k] - 1)[:, None, None]
        table = table[1:] + correction
    error = np.maximum(length(correction[0, :n]), np.abs(correction[0, n]) / h) / tolerance
    factor = _SAFETY / np.maximum(error, _MOST_GROWTH**-count) ** (1 / count)
    good = error <= 1
    return Stride(
        np.where(good, table[0, :n], e),
        np.where(good, table[0, n], 0),
        h * good,
        h * np.fmax(factor, _MOST_SHRINKING),
    )
