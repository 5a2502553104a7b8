"""A whole controller for an uncertain state-space plant."""

from .design import certify_controller, design_controller

__all__ = ["certify_controller", "design_controller"]
