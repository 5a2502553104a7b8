"""Relays and unit vectors for sigma' = B u + d."""

from .balancing import equilibrate
from .certification import certify_switching_law
from .design import design_uvc, design_vsc
from .feasibility import check_polytope, check_shape, check_theorem_2
from .specification import as_deadline, beyond_limits, start_region, yes_or_no
from .terms import quadratic_level_within
from .unit import gain_by_norm

__all__ = [
    "as_deadline",
    "beyond_limits",
    "certify_switching_law",
    "check_polytope",
    "check_shape",
    "check_theorem_2",
    "design_uvc",
    "design_vsc",
    "equilibrate",
    "gain_by_norm",
    "quadratic_level_within",
    "start_region",
    "yes_or_no",
]
