"""Designers for smc_blocks. Each returns a block that carries a certificate checked in NumPy."""

from ._certify import certify
from ._differentiator import design_differentiator
from ._observer import design_observer
from ._paper import uvc_lmi, vsc_lmi
from ._reaching import design_uvc, design_vsc
from ._sdp import InfeasibleError, SolverError
from ._surface import design_surface
from ._twisting import design_super_twisting
from ._whole import certify_controller, design_controller

__all__ = [
    "InfeasibleError",
    "SolverError",
    "certify",
    "certify_controller",
    "design_controller",
    "design_differentiator",
    "design_observer",
    "design_super_twisting",
    "design_surface",
    "design_uvc",
    "design_vsc",
    "uvc_lmi",
    "vsc_lmi",
]
