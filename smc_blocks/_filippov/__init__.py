"""Filippov solutions of a host's own right-hand side. ``docs/sliding.md`` describes the method."""

from .inclusion import choose_relays
from .memory import Memory
from .solver import FilippovSolver
from .switch import Switch

__all__ = ["FilippovSolver", "Memory", "Switch", "choose_relays"]
