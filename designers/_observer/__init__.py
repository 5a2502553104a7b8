"""The designer of a sliding-mode observer."""

from .design import design_observer

__all__ = ["design_observer"]
