"""Searches that need no cvxpy. Nothing here has to be trusted: a proof checks what they find."""

from .digital_form import check_undelayed, digital_form
from .layer import (
    GAIN_MARGIN,
    Goals,
    TooDear,
    Unproved,
    analysis_for,
    grid,
    hull_for,
    prove,
    prove_most,
)
from .observer_gains import observer_for
from .plant import cover_of
from .sampling import certify_sampling
from .twisting_damping import damped_twisting
from .twisting_proof import digital_twisting

__all__ = [
    "GAIN_MARGIN",
    "Goals",
    "TooDear",
    "Unproved",
    "analysis_for",
    "certify_sampling",
    "check_undelayed",
    "cover_of",
    "damped_twisting",
    "digital_form",
    "digital_twisting",
    "grid",
    "hull_for",
    "observer_for",
    "prove",
    "prove_most",
]
