"""The search behind the boundary-layer proof: its directions, its tables and its cells."""

from .directions import hull_for
from .goals import Goals, Unproved
from .margins import GAIN_MARGIN
from .preparing import analysis_for, grid
from .proving import TooDear, prove, prove_most

__all__ = [
    "GAIN_MARGIN",
    "Goals",
    "TooDear",
    "Unproved",
    "analysis_for",
    "grid",
    "hull_for",
    "prove",
    "prove_most",
]
