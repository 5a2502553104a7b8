"""Filippov solutions of a host's own right-hand side. ``docs/sliding.md`` describes the method."""

from .core.inclusion import choose_relays
from .core.memory import Memory
from .core.switch import Switch
from .solver import FilippovSolver

__all__ = ["FilippovSolver", "Memory", "Switch", "choose_relays"]
