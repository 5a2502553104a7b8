"""The two ways in which a design can fail."""

from smc_blocks import Case
from smc_blocks._base import Array


class InfeasibleError(ValueError):
    """No design was found. The message says what stands in the way; the attributes, where they
    apply, give the same figures to a program.

    >>> from designers import InfeasibleError, design_vsc
    >>> try:
    ...     design_vsc([[2]], start=6, u_max=1, deadline=1)
    ... except InfeasibleError as error:
    ...     print(round(error.best_time, 3), error.needed_limit.round(2))
    3.0 [3.]
    """

    def __init__(
        self,
        message: str,
        *,
        least_rho: float | None = None,
        best_time: float | None = None,
        needed_limit: Array | None = None,
        counterexample: Case | None = None,
        controller: object = None,
        share: float | None = None,
    ) -> None:
        super().__init__(message)
        self.least_rho = least_rho
        self.best_time = best_time
        self.needed_limit = needed_limit
        self.counterexample = counterexample
        self.controller = controller
        self.share = share


class SolverError(RuntimeError):
    """The numerical solver failed. That says nothing about whether a design exists.

    >>> from designers import SolverError, vsc_lmi
    >>> try:
    ...     vsc_lmi([[1, 0], [0, 1]], xi=1, phi=1, solver="OSQP")  # It takes no LMIs.
    ... except SolverError as error:
    ...     print(str(error)[:22])
    the solver OSQP failed
    """
