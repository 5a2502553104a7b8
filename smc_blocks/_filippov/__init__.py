"""Filippov solutions of a host's own right-hand side. ``docs/reference/solver.md`` says how."""

from .core.inclusion import choose_relays, solve_linear
from .core.memory import Memory
from .core.switch import Switch
from .solver import FilippovSolver

__all__ = ["FilippovSolver", "Memory", "Switch", "choose_relays", "solve_linear"]
