"""Choose s on the switching surfaces, where sigma' = a + G s.

A relay channel either slides (sigma' = 0, |s| <= 1) or leaves with s = sgn(sigma'): a
box-constrained complementarity problem. A unit vector either slides, or leaves with sigma' = gap s.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, brentq, milp

from ..._base import Array, Mask

_BLOCK_PIVOTS = 3


def solve_linear(M: Array, b: Array) -> Array:
    """Solve a stack of systems, in the least-squares sense if one is singular."""
    try:
        return np.linalg.solve(M, b[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(M) @ b[..., None])[..., 0]


def orthonormal(rows: Array, precision: float = 1e-9) -> Array:
    """Orthonormal rows with the same span, whatever the rows' lengths."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    _, values, basis = np.linalg.svd(rows / np.where(lengths > 0, lengths, 1), full_matrices=False)
    return basis[values > precision]


def choose_relays(
    a: Array, G: Array, s: Array, on: Mask, held: Mask, noise: Array
) -> tuple[Array, Mask]:
    """s, and which channels slide, for a stack of problems (first axis), by principal pivoting.

    Only the channels ``on`` their surface may change; ``s`` and ``held`` are the first guess.
    """
    scale = np.abs(G).sum(axis=2) + np.abs(a)
    scale[scale == 0] = 1
    a, G, noise = a / scale, G / scale[:, :, None], noise / scale + 1e-12
    n = a.shape[1]
    for attempt in range(_BLOCK_PIVOTS + 4 * n + 8):
        s, w = _slide(a, G, s, held)
        outside = np.abs(s) > 1 + 1e-11
        wrong = on & np.where(held, outside | (np.abs(w) > 1e3 * noise), s * w < -noise)
        if not wrong.any():
            return s, held
        if attempt >= _BLOCK_PIVOTS:
            # Murty's least-index rule, which cannot cycle if -G is a P-matrix.
            wrong &= np.cumsum(wrong, axis=1) == 1
        s = np.where(wrong & held, np.sign(np.where(outside, s, w)), s)
        held = held ^ wrong
    for i in np.flatnonzero(wrong.any(axis=1)):
        s[i], held[i] = _search(a[i], G[i], s[i], on[i])
    return _slide(a, G, s, held)[0], held


def _slide(a: Array, G: Array, s: Array, held: Mask) -> tuple[Array, Array]:
    fixed = np.where(held, 0, s)
    w = a + (G @ fixed[:, :, None])[:, :, 0]
    if not held.any():
        return fixed, w
    M = np.where(held[:, :, None] & held[:, None, :], G, np.eye(a.shape[1]))
    change = solve_linear(M, -w * held) * held
    return fixed + change, w + (G @ change[:, :, None])[:, :, 0]


def _search(a: Array, G: Array, s: Array, on: Mask) -> tuple[Array, Mask]:
    """When pivoting cycles: a solution always exists, and an integer program finds its pattern."""
    s = np.clip(s, -1, 1)
    w, G, k = a[on] + G[np.ix_(on, ~on)] @ s[~on], G[np.ix_(on, on)], int(on.sum())
    I, O = np.eye(k), np.zeros((k, k))
    # Variables: s, then whether each channel leaves upward, then downward. Here |sigma'| <= 1.
    rows = np.block([[G, -I, O], [-G, O, -I], [-I, 2 * I, O], [I, O, 2 * I]])
    result = milp(
        np.r_[np.zeros(k), np.ones(2 * k)],
        constraints=LinearConstraint(rows, ub=np.r_[-w, w, np.ones(2 * k)]),
        integrality=np.r_[np.zeros(k), np.ones(2 * k)],
        bounds=Bounds(np.r_[-np.ones(k), np.zeros(2 * k)], 1),
        options={"time_limit": 10},
    )
    if result.x is None:
        raise RuntimeError(f"no sliding mode was found on {k} surfaces: {result.message}")
    side = np.round(result.x[k : 2 * k] - result.x[2 * k :])
    held = np.zeros_like(on)
    s[on], held[on] = side, side == 0
    return s, held


def unit_gaps(a: Array, G: Array, balls: list[Array]) -> Array:
    """By channel, the rate at which each unit vector leaves; zero for those that can slide.

    ``balls`` lists each one's channels. All other channels slide. Then (G - diag(gaps)) s = -a.
    """
    gaps = np.zeros(len(a))

    def room(gap: float, ball: Array) -> float:
        gaps[ball] = gap
        return 2 / (1 + float(np.linalg.norm(solve_linear(G - np.diag(gaps), -a)[ball]))) - 1

    for _ in range(1 if len(balls) == 1 else 100):
        before = gaps.copy()
        for ball in balls:
            top = np.abs(a[ball]).sum() + np.abs(G[ball]).sum()
            low = 1e-13 * top
            if top == 0 or room(low, ball) >= 0:
                gaps[ball] = 0
                continue
            while room(top, ball) < 0:
                top *= 4
            gaps[ball] = brentq(room, low, top, args=(ball,), xtol=1e-2 * low, disp=False)
        if np.allclose(gaps, before, rtol=1e-11, atol=0):
            break
    return gaps
