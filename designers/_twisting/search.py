"""Try each proof, and keep the best design."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from smc_blocks._base import Array
from smc_blocks._laws import TwistingLaw

from .._reaching import gain_by_norm
from .._sdp import Backend, SolverError
from .closed_form import by_cubic, cubic_for, turns_for
from .goal import Design, Goal
from .quadratic import MOST_STATES, QuadraticSearch, first_gain

_PATIENCE = 100, 20
"""The limit that a disturbance needs is sought with a deadline this many times as long as d, or
d', would take to cross the start region."""
_ROOMY = 0.9
"""A load from which the search for speed can start."""


class Designer:
    """The designs for one specification, whose own goal is the shortest time within its limits."""

    def __init__(self, goal: Goal, backend: Backend) -> None:
        self.goal, self.backend = goal, backend
        self._quadratic = goal.B.listed and goal.B.n <= MOST_STATES

    def fastest(self) -> Design | None:
        """The shortest time within the limits."""
        goal, found = self.goal, None
        if self._first_gain:
            search = QuadraticSearch(goal, self.backend)
            found = search.first_design(*self._first_gain)
            if found is None and goal.conditions.disturbance is not None:
                found = self._patient and goal.fitted(self._patient.law, self._patient.proof)
            found = found and search.improved(found)
        return self._or_cubic(goal, found)

    def least_effort(self, deadline: float | None) -> Design | None:
        """The design that meets the deadline, if any, within the least multiple of the limits."""
        goal = replace(self.goal, deadline=deadline or self._patience)
        return self._or_cubic(goal, self._least(deadline) if deadline else self._patient)

    def proof_for(self, law: TwistingLaw) -> Design | None:
        """The tightest proof for given gains."""
        found = None
        if self._quadratic:
            search = QuadraticSearch(self.goal, self.backend)
            found = self.goal.fitted(law, search.first_proof(law))
            found = found and search.improved(found)
        return min(found, cubic_for(self.goal, law), turns_for(self.goal, law), key=self.goal.cost)

    def _least(self, deadline: float, enough: float = 0) -> Design | None:
        if self._first_gain is None:
            return None
        search = QuadraticSearch(replace(self.goal, deadline=deadline), self.backend)
        found = search.first_design(*self._first_gain)
        return found and search.improved(found, enough)

    @cached_property
    def _patient(self) -> Design | None:
        return self._least(self._patience, _ROOMY)

    @property
    def _patience(self) -> float:
        """A deadline so long that the disturbance sets the limit. Any will do if there is none."""
        R, D, L = self.goal.conditions.radii
        if not D:
            return 1.0
        return float(min(_PATIENCE[0] * R / D, _PATIENCE[1] * np.sqrt(R / L) if L else np.inf))

    def _or_cubic(self, goal: Goal, best: Design | None) -> Design | None:
        try:
            K, multipliers = self._gain_by_norm
        except SolverError:
            if best is None:
                raise
            return best
        return min(best, by_cubic(goal, K, multipliers, goal.cost(best)), key=goal.cost)

    @cached_property
    def _first_gain(self) -> tuple[Array, float] | None:
        try:
            return first_gain(self.goal, self.backend) if self._quadratic else None
        except SolverError:
            return None

    @cached_property
    def _gain_by_norm(self) -> tuple[Array, Array | None]:
        return gain_by_norm(self.goal.B, self.goal.limit, self.backend)
