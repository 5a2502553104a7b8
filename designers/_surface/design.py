"""From a state-space plant to a sliding variable, through the plant's regular form."""

from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from smc_blocks import UncertainSystem
from smc_blocks._base import Array, check_blockargs, matrix, real_array, sym
from smc_blocks._plants import Surface
from smc_blocks.blocks import SlidingSurface

from .._reaching import equilibrate
from .._sdp import InfeasibleError
from .poles import RANK, checked_poles, place_poles
from .units import RegularForm, frequencies, regular_form

MAX_STATES = 100
_SYMMETRIC = 1e-9
_ROUNDING = 1e-13


def design_surface(
    sys: Any,
    poles: ArrayLike | None = None,
    Q: ArrayLike | None = None,
    *,
    tracking: bool = False,
    **blockargs: Any,
) -> SlidingSurface:
    """A block that gives sigma = S x for the plant x' = A x + B u, with S B = I.

    The surface has no integral action. A constant load, or a parameter that is not the nominal one,
    can leave an offset in the output although sigma = 0. :func:`design_controller` leaves none, and
    its guarantee is about the plant itself.

    :param sys: a continuous ``StateSpace``; or an ``UncertainSystem`` or a list of systems, whose
        mean is then the nominal one
    :param poles: the n - m poles of the motion on the surface
    :param Q: instead, the weight in the cost x'Q x of that motion; by default the identity
    :param tracking: add an input r, and give sigma = S (x - N r), so that the nominal output
        settles at r

    >>> import control
    >>> from designers import design_surface
    >>> mass = control.ss([[0, 1], [0, 0]], [[0], [2]], [[1, 0]], 0)
    >>> design_surface(mass, poles=[-3]).S
    array([[1.5, 0.5]])
    """
    check_blockargs(blockargs, design_surface)
    caveat = sys.caveat if isinstance(sys, UncertainSystem) else None
    systems = _systems(sys)
    As, Bs = (real_array([getattr(one, name) for one in systems], f"sys.{name}") for name in "AB")
    A, B = As.mean(axis=0), Bs.mean(axis=0)
    if poles is not None and Q is not None:
        raise ValueError("poles and Q each fix the surface: give one of them")
    wanted = None if poles is None else checked_poles(poles)
    if (rank := _rank(B)) < B.shape[1]:
        raise InfeasibleError(
            f"sys.B is rank-deficient: its {B.shape[1]} inputs act in only {rank} independent "
            "directions. Remove or combine the redundant inputs"
        )
    forms = [regular_form(A, B, frequency) for frequency in frequencies(A, wanted)]
    _check_controllable(forms)
    form = forms[0]
    # On the surface, z2 = -F z1.
    F = _by_cost(form, Q) if wanted is None else place_poles(form.A11, form.A12, wanted)
    S = np.c_[F, np.eye(len(F))] @ form.T
    S = np.linalg.solve(S @ B, S)
    placed = np.linalg.eigvals(form.A11 - form.A12 @ F)
    if not (placed.real < 0).all():
        raise InfeasibleError(
            f"the motion on the surface has poles {placed}, which are not all stable: give Q "
            "weight on every mode that does not decay by itself"
        )
    N = _steady_state(A, B, systems) if tracking else None
    return SlidingSurface(Surface(S, N, As, Bs, placed, caveat), **blockargs)


def _rank(M: Array) -> int:
    """The rank, whatever the units of the rows and the columns."""
    rows, columns = equilibrate(M[None])
    return int(np.linalg.matrix_rank(M / rows[:, None] / columns, RANK))


def _systems(sys: Any) -> list[Any]:
    sys = sys.systems if isinstance(sys, UncertainSystem) else sys
    systems = list(sys) if isinstance(sys, list | tuple) else [sys]
    if not systems or not all(isinstance(one, control.StateSpace) for one in systems):
        raise TypeError(
            "sys must be a control.StateSpace, whose states you measure, or a list of them"
        )
    if len({(one.nstates, one.ninputs, one.noutputs) for one in systems}) > 1:
        raise ValueError("the systems in sys differ in size: give them the same states and signals")
    if any(one.isdtime(strict=True) for one in systems):
        raise ValueError("sys is discrete: give the continuous plant, and sample the controller")
    if not 0 < systems[0].nstates <= MAX_STATES:
        raise ValueError(f"sys has {systems[0].nstates} states: give from 1 to {MAX_STATES}")
    return systems


def _check_controllable(forms: list[RegularForm]) -> None:
    """A mode that the inputs move at any of the frequencies is controllable."""
    modes = min(map(_unreached_modes, forms), key=len)
    if len(modes):
        raise InfeasibleError(
            f"sys is uncontrollable: no input moves the modes at {modes}. "
            "Add an input that does or, if they are stable, take them out of the model"
        )


def _unreached_modes(form: RegularForm) -> Array:
    """The staircase test: peel off what the inputs reach, until nothing or a dead part is left."""
    A, B = form.A11, form.A12
    while len(A):
        U, strengths, _ = np.linalg.svd(B)
        rank = int((strengths > RANK * form.size).sum())
        if rank == 0:
            break
        turned = U.T @ A @ U
        A, B = turned[rank:, rank:], turned[rank:, :rank]
    return np.linalg.eigvals(A)


def _by_cost(form: RegularForm, Q: ArrayLike | None) -> Array:
    n, k = len(form.T), len(form.A11)
    weight = np.eye(n) if Q is None else matrix(Q, "Q")
    if weight.shape != (n, n) or not np.allclose(weight, weight.T, rtol=_SYMMETRIC, atol=0):
        raise ValueError(f"Q must be a symmetric {n} x {n} matrix")
    Z = sym(form.inverse.T @ weight @ form.inverse)
    if _least_share(weight) < -n * _ROUNDING or _least_share(Z[k:, k:]) < _ROUNDING:
        raise ValueError(
            "Q must be positive semidefinite, and definite on the states that the inputs drive: "
            "add a small weight on those"
        )
    if k == 0:
        return np.zeros((n, 0))
    unit = 1 / np.sqrt(Z.diagonal()[k:])
    R, cross = sym(Z[k:, k:] * unit * unit[:, None]), Z[:k, k:] * unit
    try:
        return unit[:, None] * control.lqr(form.A11, form.A12 * unit, Z[:k, :k], R, cross)[0]
    except (np.linalg.LinAlgError, ValueError) as error:
        raise ValueError(
            f"Q gives no stable surface ({error}): put weight on every state"
        ) from error


def _least_share(M: Array) -> float:
    """The least eigenvalue of a symmetric matrix, once its diagonal is scaled to 1."""
    diagonal = np.abs(M.diagonal())
    scale = np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
    return float(np.linalg.eigvalsh(M / scale / scale[:, None])[0])


def _steady_state(A: Array, B: Array, systems: list[Any]) -> Array:
    """N, such that x = N r is an equilibrium with output r: the one with the least (x, u)."""
    C, D = (np.mean([getattr(one, name) for one in systems], axis=0) for name in "CD")
    M = np.block([[A, B], [C, D]])
    if _rank(M) < len(M):
        raise InfeasibleError(
            f"the {len(C)} outputs of sys cannot be held at any chosen r (more outputs than "
            "inputs, or a zero at s = 0): for tracking, let C pick only the outputs to be tracked"
        )
    rows, columns = equilibrate(M[None])
    M, held = M / rows[:, None] / columns, np.eye(len(M))[:, len(A) :] / rows[:, None]
    if len(M) == len(M.T):
        return (np.linalg.solve(M, held) / columns[:, None])[: len(A)]
    rest, free = np.linalg.pinv(M) @ held / columns[:, None], null_space(M) / columns[:, None]
    return (rest - free @ np.linalg.lstsq(free, rest)[0])[: len(A)]
