"""Searches that need no cvxpy. Nothing here has to be trusted: a proof checks what they find."""

from .twisting_damping import prediction_for

__all__ = ["prediction_for"]
