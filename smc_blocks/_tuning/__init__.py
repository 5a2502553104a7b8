"""Searches that need no cvxpy. Nothing here has to be trusted: a proof checks what they find."""

from .digital_form import digital_form
from .sampling import certify_sampling
from .twisting_damping import prediction_for

__all__ = ["certify_sampling", "digital_form", "prediction_for"]
