"""Nonlinear plants: the user's functions, traced into graphs that can be bounded and saved."""

from .graph import Graph
from .operations import Node
from .system import NonlinearSystem

__all__ = ["Graph", "Node", "NonlinearSystem"]
