"""Regions, polytopes and uncertain plants, in NumPy."""

from .noise import as_noise
from .nonlinear import Graph, Node, NonlinearSystem
from .plant import Plant, Weights
from .polytope import Polytope, PolytopeLike, as_polytope
from .regions import (
    Ball,
    Box,
    Hull,
    Ranges,
    Region,
    RegionLike,
    as_disturbance,
    as_region,
    box_corners,
)
from .specification import Specification, Variation
from .stacks import MAX_SIDE
from .structure import Structure
from .surface import Surface
from .task import Task, box_around
from .uncertain import UncertainLike, UncertainSystem, as_uncertain

__all__ = [
    "MAX_SIDE",
    "Ball",
    "Box",
    "Graph",
    "Hull",
    "Node",
    "NonlinearSystem",
    "Plant",
    "Polytope",
    "PolytopeLike",
    "Ranges",
    "Region",
    "RegionLike",
    "Specification",
    "Structure",
    "Surface",
    "Task",
    "UncertainLike",
    "UncertainSystem",
    "Variation",
    "Weights",
    "as_disturbance",
    "as_noise",
    "as_polytope",
    "as_region",
    "as_uncertain",
    "box_around",
    "box_corners",
]
