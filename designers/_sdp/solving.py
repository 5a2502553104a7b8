"""Solve semidefinite programs whose constraints, one for each vertex, are mostly idle."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import cvxpy as cp
import numpy as np

from smc_blocks import Polytope
from smc_blocks._base import Array, progress

from .errors import SolverError

Expression: TypeAlias = Any
Result = TypeVar("Result")

MAX_STATES = 30
MAX_INPUTS = 60
_MOST_ROUNDS = 60


@dataclass(frozen=True)
class Backend:
    """A cvxpy solver, and the progress bar that counts its solves."""

    name: str
    bar: Any

    def solve(
        self,
        objective: Expression,
        constraints: list[Any],
        accuracy: float,
        regularisation: float | None = None,
    ) -> None:
        """Leave a solution in the variables. It is only a proposal: callers check it in NumPy.

        :param regularisation: for Clarabel's linear systems, if its own is too small for a problem
        """
        options: dict[str, Any] = {}
        if self.name == "CLARABEL":
            options = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)
            # Threads, and refinement far past the accuracy asked, only slow these small blocks.
            options |= {"max_threads": 1, "accept_unknown": True}
            options |= {
                f"iterative_refinement_{tol}": accuracy / 1e4 for tol in ("reltol", "abstol")
            }
            if regularisation is not None:
                options["static_regularization_constant"] = regularisation
        elif self.name == "SCS":
            options = {"eps_abs": accuracy, "eps_rel": accuracy, "max_iters": 20_000}
        # These are the steps of ``problem.solve``, less its warnings. Filtering those out would
        # change the state of the whole process, which other threads share.
        try:
            problem, data, chain, inverse = self._compiled(objective, constraints, options)
            answer = chain.invert(chain.solve_via_data(problem, data, solver_opts=options), inverse)
        except cp.SolverError as error:
            raise self.failure(f"cvxpy says: {str(error).split('.')[0]}") from error
        self.bar.update()
        if answer.status not in cp.settings.SOLUTION_PRESENT:
            raise self.failure(f"status {answer.status.replace('infeasible', 'no solution')}")
        problem.unpack(answer)
        if any(v.value is None or not np.isfinite(v.value).all() for v in problem.variables()):
            raise self.failure("its answer is not finite")

    def failure(self, detail: str = "its answer did not pass the check in NumPy") -> SolverError:
        try:
            self._compiled(cp.Minimize(0), [cp.Variable((3, 3), symmetric=True) >> 0], {})
        except cp.SolverError:
            return SolverError(
                f"the solver {self.name} failed, as it cannot solve semidefinite programs (SDP). "
                "A design may still exist: leave solver= out, or give CLARABEL or SCS"
            )
        return SolverError(
            f"the solver {self.name} failed ({detail}). A design may still exist: try another "
            "solver=, or give the states comparable units"
        )

    def _compiled(self, objective: Expression, constraints: list[Any], options: Any) -> Any:
        """By cvxpy's quicker compiler, unless that refuses, as it does stacks of matrices."""

        def by(compiler: str) -> Any:
            problem = cp.Problem(objective, constraints)
            return problem, *problem.get_problem_data(
                self.name, canon_backend=compiler, solver_opts=options
            )

        if all(each.ndim <= 2 for constraint in constraints for each in constraint.args):
            with suppress(ValueError):
                return by("CPP")
        return by("SCIPY")


@contextmanager
def backend(solver: str | None, B: Polytope | None, label: str) -> Iterator[Backend]:
    """Check the solver's name and the size of any B, and show progress if the work is long."""
    name = "CLARABEL" if solver is None else str(solver).upper()
    if name not in cp.installed_solvers():
        raise ValueError(
            f"solver {solver!r} is not installed: give CLARABEL, SCS, or another solver of "
            "semidefinite programs from cvxpy.installed_solvers()"
        )
    if B is not None and (B.n > MAX_STATES or B.m > MAX_INPUTS):
        raise ValueError(
            f"B is {B.n} x {B.m}, past the designers' limit of {MAX_STATES} states and "
            f"{MAX_INPUTS} inputs: split the plant into parts that are not coupled"
        )
    with progress(label, unit=" solves") as bar:
        yield Backend(name, bar)


def products(stack: Array, right: Expression) -> Expression:
    """``stack[i] @ right`` for every i, as one expression: cvxpy is slow to build many."""
    count, n, m = stack.shape
    return cp.reshape(stack.reshape(-1, m) @ right, (count, n, right.shape[1]), order="C")


def repeated(M: Expression, count: int) -> Expression:
    """A square matrix, stacked ``count`` times."""
    n = M.shape[0]
    return products(np.tile(np.eye(n), (count, 1, 1)), M)


class WorkingSet:
    """The constraints that go to the solver, out of a table of (vertex, channel) pairs.

    The rest are checked in NumPy, and the worst of those that fail are added. An optimum rests on
    a few dozen, so the solves stay small however many vertices there are.
    """

    def __init__(self, vertices: int, channels: int = 1, few: int = 24, batch: int = 2) -> None:
        self._whole = vertices * channels <= few
        self.chosen = np.zeros((vertices, channels), dtype=bool)
        self._dropped = self.chosen.copy()
        self._batch = max(batch, 8 // channels)
        rng = np.random.default_rng(0)
        for column in self.chosen.T:
            column[rng.permutation(vertices)[: vertices if self._whole else self._batch]] = True

    @property
    def pairs(self) -> tuple[np.ndarray, ...]:
        return np.nonzero(self.chosen)

    def add(self, scores: Array, level: float) -> bool:
        """Take in the lowest scores under ``level``, for each channel. Say if there were any."""
        scores = np.where(self.chosen, np.inf, scores.reshape(self.chosen.shape))
        rank = np.argsort(np.argsort(scores, axis=0, kind="stable"), axis=0)
        new = (scores < level) & (rank < self._batch)
        self.chosen |= new
        return bool(new.any())

    def drop(self, scores: Array, level: float) -> None:
        """Let go of those above ``level``: each only once, so that the rounds cannot cycle."""
        scores = np.where(self.chosen, scores.reshape(self.chosen.shape), np.inf)
        idle = self.chosen & ~self._dropped & (scores > np.maximum(level, scores.min(axis=0)))
        if not self._whole:
            self.chosen &= ~idle
            self._dropped |= idle

    def settle(self, solve: Callable[[], tuple[Result, Array, float]]) -> Result:
        """Repeat ``solve``, which gives (result, scores, level), until no score is too low."""
        for _ in range(_MOST_ROUNDS):
            result, scores, level = solve()
            if not self.add(scores, level):
                break
        return result
