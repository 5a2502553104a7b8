"""The conditions without which no observer can tell the state and the disturbance."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import matrix_balance

from smc_blocks._base import Array, counted
from smc_blocks._laws import Augmented

from .._sdp import InfeasibleError

_ZERO = 1e-11
"""In a balanced plant of norm 1, anything smaller is rounding."""


def check_conditions(
    model: Augmented, sensors: Sequence[str], states: Sequence[str], unknown: Sequence[str]
) -> None:
    """Raise an error that names the first condition that fails."""
    n, named = len(states), f"the sensors {list(sensors)}"
    (A, E), (C, F) = np.hsplit(model.A[:n], [n]), np.hsplit(model.C, [n])
    if (mode := _least_stable(_zeros(A, E[:, :0], C, F[:, :0]))) is not None:
        poles, shapes = np.linalg.eig(A)
        shape = np.abs(shapes[:, np.abs(poles - mode).argmin()])
        moved = [state for state, size in zip(states, shape, strict=True) if size > 1e-6]
        raise InfeasibleError(
            f"the plant is not detectable: {named} cannot see its mode at {_shown(mode)}, which "
            f"does not die away. Measure one of {moved}, or leave that mode out of the model"
        )
    for j, name in enumerate(unknown):
        if _zeros(A, E[:, [j]], C, F[:, [j]]) is None:
            raise InfeasibleError(
                f"the rank condition fails: {name} has no effect on {named}. Measure a state that "
                "it moves"
            )
    if (zeros := _zeros(A, E, C, F)) is None:
        raise InfeasibleError(
            f"the rank condition fails: {named} cannot tell {list(unknown)} apart, since some "
            f"mixture of them has no effect. Give at least {counted(len(unknown), 'sensor')} that "
            "they move in different ways, or model them as fewer inputs"
        )
    if (zero := _least_stable(zeros)) is not None:
        kind = "a constant disturbance" if zero == 0 else "a disturbance that goes as exp(zero t)"
        raise InfeasibleError(
            f"the zeros must be stable, but from {list(unknown)} to {named} the plant has a zero "
            f"at {_shown(zero)}: {kind} can act and leave no trace. Add a sensor, or move one, so "
            "that this zero goes"
        )


def _zeros(A: Array, E: Array, C: Array, F: Array) -> Array | None:
    """The invariant zeros; None if some input of E and F can be hidden at every frequency.

    An output with no feedthrough that stays at zero holds some states at zero. Their rates then
    stay at zero too, and take its place as outputs, until the feedthrough has full rank.
    """
    n, (p, q) = len(A), F.shape
    S = np.zeros((n + max(p, q),) * 2)
    S[: n + p, : n + q] = np.block([[A, E], [C, F]])
    speed = float(np.abs(np.linalg.eigvals(A)).max()) or 1.0
    S[:n] /= speed
    for _ in range(3):
        S[n:] /= np.maximum(np.abs(S[n:]).max(axis=1, keepdims=True), np.finfo(float).tiny)
        S[:, n:] /= np.maximum(np.abs(S[:, n:]).max(axis=0), np.finfo(float).tiny)
        S = matrix_balance(S, permute=False)[0]
    A, E, C, F = S[:n, :n], S[:n, n : n + q], S[n : n + p, :n], S[n : n + p, n : n + q]
    while True:
        U, sizes, _ = np.linalg.svd(F)
        direct = int((sizes > _ZERO).sum())
        C, F = U.T @ C, (U.T @ F)[:direct]
        _, sizes, V = np.linalg.svd(C[direct:])
        held, free = np.split(V, [(sizes > _ZERO).sum()])
        if not len(held):
            break
        C, F = np.r_[held @ A, C[:direct]] @ free.T, np.r_[held @ E, F]
        A, E = free @ A @ free.T, free @ E
    if direct < q:
        return None
    zeros = np.linalg.eigvals(A - E @ np.linalg.solve(F, C[:direct]))
    real, imaginary = (np.where(np.abs(part) > _ZERO, part, 0) for part in (zeros.real, zeros.imag))
    return speed * (real + 1j * imaginary)


def _least_stable(zeros: Array | None) -> complex | None:
    """The one furthest to the right, unless they are all stable."""
    if zeros is None or not (zeros.real >= 0).any():
        return None
    return complex(zeros[zeros.real.argmax()])


def _shown(s: complex) -> str:
    return f"{s.real:.4g}" + (f" +/- {abs(s.imag):.4g}j" if s.imag else "")
