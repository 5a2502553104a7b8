"""Theorems 1 and 2 of Coutinho, Bessa, Rodrigues and Oliveira (arXiv:2411.10592), in its letters.

Both problems are homogeneous in their parameters. So they are solved at xi = mu = phi = 1, where
they are well scaled, and the solution is carried over exactly:

    VSC: K = K1 / xi,       P = phi P1,  Q = phi Q1 / xi,     rho = rho1 xi / phi
    UVC: K = mu phi K1,     P = phi P1,  Q = mu phi^2 Q1,     rho = rho1 / (mu phi^2)
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, cast

import cvxpy as cp
import numpy as np

from smc_blocks import UVC, VSC, Ball, Certificate, Polytope
from smc_blocks._base import Array, check_blockargs, positive, sym, transposed, up
from smc_blocks._certificates import ROUND_UP, Check, ClosedLoops, Theorem1, Theorem2
from smc_blocks._laws import Law, Relay, UnitVector
from smc_blocks._plants import PolytopeLike, as_polytope
from smc_blocks.blocks import block_for

from .._reaching import check_polytope, check_shape, check_theorem_2, equilibrate
from .._sdp import Backend, Expression, InfeasibleError, SolverError, WorkingSet, backend

_ACCURACY = 1e-8
_STRICT = 1e-8
"""The share of Q that is given up to turn the solver's "<= 0" into "< 0"."""
_SPARE = 1.01
"""Q gives up this many times what the inequality lacks in NumPy."""
_RHO_MARGIN = 1e-3
"""A given rho is aimed at with this share to spare, for what Q gives up."""
_VIOLATED = 1e-6
"""A vertex whose LMI fails by this share of R joins the working set."""
_IDLE_INPUT = 1e-6
_LEAST_X = 0.25
"""The last LMI makes X >= 1/2, so an answer below this is no solution."""


def vsc_lmi(
    B: PolytopeLike,
    xi: float,
    phi: float,
    rho: float | None = None,
    *,
    layer: float | None = None,
    solver: str | None = None,
    **blockargs: Any,
) -> VSC:
    """The relay of Theorem 1, which arrives within 2 rho from the 1-norm ball of radius 1 / phi.

    :param rho: by default the least; if given, a small gain that achieves it

    >>> from designers import vsc_lmi
    >>> from smc_blocks import Polytope
    >>> relay = vsc_lmi(Polytope.rotation(0.5236, 0.7854), xi=0.001, phi=0.1, rho=0.25)
    >>> relay.certificate.reaching_time
    0.5
    """
    check_blockargs(blockargs, vsc_lmi)
    xi, phi = positive(xi, "xi"), positive(phi, "phi")

    def unscale(solution: _Solution) -> tuple[Law, Theorem1]:
        K, P, Q = solution
        return Relay(K / xi, layer), Theorem1(phi * P, phi / xi * Q)

    form = _Form(True, unscale, phi, unit_rho=xi / phi, time_per_rho=2)
    return cast(VSC, _design(form, B, rho, solver, blockargs))


def uvc_lmi(
    B: PolytopeLike,
    mu: float,
    phi: float,
    rho: float | None = None,
    *,
    layer: float | None = None,
    solver: str | None = None,
    **blockargs: Any,
) -> UVC:
    """The unit vector of Theorem 2, which arrives within rho from the ball of radius 1 / phi.

    :param rho: by default the least; if given, a small gain that achieves it

    >>> from designers import uvc_lmi
    >>> from smc_blocks import Polytope
    >>> unit = uvc_lmi(Polytope.rotation(0.5236, 0.7854), mu=1000, phi=0.1)
    >>> round(unit.certificate.reaching_time, 3)
    0.4
    """
    check_blockargs(blockargs, uvc_lmi)
    mu, phi = positive(mu, "mu"), positive(phi, "phi")

    def unscale(solution: _Solution) -> tuple[Law, Theorem2]:
        K, P, Q = solution
        return UnitVector(mu * phi * K, layer), Theorem2(phi * P, mu * phi**2 * Q, mu)

    form = _Form(False, unscale, phi, unit_rho=1 / (mu * phi**2), time_per_rho=1)
    return cast(UVC, _design(form, B, rho, solver, blockargs))


def _theorem_1(
    BZ: Expression, ZB: Expression, R: Expression, W: Expression, X: Expression
) -> list[list[Any]]:
    return [
        [BZ + ZB + R, W - X + ZB],
        [W - X + BZ, -2 * X],
    ]


def _theorem_2(
    BZ: Expression, ZB: Expression, R: Expression, W: Expression, X: Expression
) -> list[list[Any]]:
    I = np.eye(X.shape[0])
    return [
        [BZ + ZB + I / 4 + R, ZB],
        [BZ, -I],
    ]


class _Solution(NamedTuple):
    K: Array
    P: Array
    Q: Array


class _Form(NamedTuple):
    """One theorem at the user's parameters. rho is ``unit_rho`` times rho1."""

    relay: bool
    unscale: Callable[[_Solution], tuple[Law, Theorem1 | Theorem2]]
    phi: float
    unit_rho: float
    time_per_rho: float


def _solve(relay: bool, polytope: Polytope, sdp: Backend, given: float | None) -> _Solution:
    """Minimise rho; or, for a ``given`` one, the size of the gain."""
    n, I = polytope.n, np.eye(polytope.n)
    basis, size = _input_basis(polytope)
    B = polytope.vertices @ basis
    condition = _theorem_1 if relay else _theorem_2
    working = WorkingSet(len(B))

    def solve() -> tuple[_Solution, Array, float]:
        Z, R = cp.Variable((basis.shape[1], n)), cp.Variable((n, n), symmetric=True)
        rho = cp.Variable() if given is None else given
        if relay:
            W, X = cp.diag(cp.Variable(n, nonneg=True)), cp.diag(cp.Variable(n))
        else:
            W = X = cp.Variable((n, n), symmetric=True)
        constraints = [
            *(cp.bmat(condition(Bi @ Z, Z.T @ Bi.T, R, W, X)) << 0 for Bi in B[working.pairs[0]]),
            cp.bmat([[R, X], [X, rho * I]]) >> 0,
            cp.bmat([[I, I], [I, 2 * X - W]]) >> 0,  # For Theorem 2, W = X makes this X.
        ]
        objective = rho if given is None else cp.norm(size @ Z, "fro") * given
        sdp.solve(cp.Minimize(objective), constraints, _ACCURACY)
        R, W, X = (sym(M.value @ I) for M in (R, W, X))
        BZ = B @ Z.value
        blocks = [
            [np.broadcast_to(M, BZ.shape) for M in row]
            for row in condition(BZ, transposed(BZ), R, W, X)
        ]
        margins = -np.linalg.eigvalsh(np.block(blocks))[:, -1]
        if np.linalg.eigvalsh(X)[0] < _LEAST_X:
            raise sdp.failure("its answer breaks the constraints")
        inverse = np.linalg.inv(X)
        P, Q = sym(inverse @ W @ inverse), sym(inverse @ R @ inverse)
        P /= max(1, np.linalg.eigvalsh(P)[-1] * (1 + 1e-12))
        return (
            _Solution(basis @ Z.value @ inverse, P, Q),
            margins,
            -_VIOLATED * abs(np.linalg.eigvalsh(R)[0]),
        )

    return working.settle(solve)


def _input_basis(polytope: Polytope) -> tuple[Array, Array]:
    """Coordinates for Z in which the central B is [I 0], and the matrix that gives their size.

    Inputs that move no vertex are left out: nothing would bound them.
    """
    rows, columns = equilibrate(polytope.vertices)
    B = polytope.vertices / rows[:, None] / columns
    centre = B.mean(axis=0)
    spare = np.linalg.svd(centre)[2][polytope.n :].T
    if spare.size:
        _, effect, turn = np.linalg.svd(
            (B @ spare).reshape(-1, spare.shape[1]), full_matrices=False
        )
        spare = spare @ turn[effect > _IDLE_INPUT].T / rows.min()
    basis = np.c_[np.linalg.pinv(centre, rcond=1e-15) / rows, spare]
    return basis / columns[:, None], basis / np.linalg.norm(basis, 2)


def _checked(form: _Form, polytope: Polytope, solution: _Solution) -> Certificate | None:
    """Shrink Q until the inequality is strict in NumPy; the time follows from what is left."""
    law, proof = form.unscale(solution)
    if proof.flaw(polytope.n, False):
        return None
    slack = min(proof.slack(ClosedLoops.of(polytope, law.K)).min(), 0)
    cut = _STRICT * np.linalg.eigvalsh(proof.Q)[0] - _SPARE * slack
    proof = replace(proof, Q=proof.Q - cut * np.eye(polytope.n))
    start = Ball(1 / form.phi, 1 if form.relay else 2)
    if Check(proof, polytope, law.K, None).flaw:
        return None
    time = form.time_per_rho / np.linalg.eigvalsh(proof.Q)[0] * ROUND_UP
    return Certificate(law, polytope, start, proof, float(time))


def _design(
    form: _Form, B: PolytopeLike, rho: float | None, solver: str | None, blockargs: dict[str, Any]
) -> VSC | UVC:
    polytope = as_polytope(B)
    rho = None if rho is None else positive(rho, "rho")
    with backend(solver, polytope, "vsc_lmi" if form.relay else "uvc_lmi") as sdp:
        check_shape(polytope)
        solve = partial(_solve, form.relay, polytope, sdp)
        try:
            certificate = _checked(form, polytope, solve(None))
            if certificate is None:
                raise sdp.failure()
        except SolverError:
            check_polytope(polytope, sdp)
            if not form.relay:
                check_theorem_2(polytope.vertices @ _input_basis(polytope)[0], sdp)
            raise
        if rho is not None:
            certificate = _for_rho(form, certificate, solve, rho)
    certificate.verify()
    return block_for(certificate.law, certificate=certificate, **blockargs)


def _for_rho(
    form: _Form,
    fastest: Certificate,
    solve: Callable[[float], _Solution],
    rho: float,
) -> Certificate:
    time, least = form.time_per_rho * rho, fastest.reaching_time / form.time_per_rho
    if rho < least:
        raise InfeasibleError(
            f"rho = {rho:g} is too small; the least is {up(least)} for these parameters. Raise "
            f"rho, or {'lower xi' if form.relay else 'raise mu'}, which raises the gain",
            least_rho=least,
        )
    try:
        gentle = _checked(form, fastest.B, solve(rho / form.unit_rho * (1 - _RHO_MARGIN)))
    except SolverError:
        gentle = None
    # The optimum solves the same LMIs, since any rho above the least does.
    found = gentle if gentle is not None and gentle.reaching_time <= time else fastest
    return replace(found, reaching_time=time)
