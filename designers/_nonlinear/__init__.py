"""The designer for nonlinear plants: see docs/guides/nonlinear.md."""

from .design import certify, design

__all__ = ["certify", "design"]
