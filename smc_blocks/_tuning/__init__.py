"""Searches that need no cvxpy. Nothing here has to be trusted: a proof checks what they find."""

from .digital_form import digital_form
from .twisting_damping import prediction_for

__all__ = ["digital_form", "prediction_for"]
