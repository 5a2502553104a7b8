"""The guarantee for a whole plant with a reaching phase.

``docs/proofs/reaching-phase.md`` gives the proof in the same letters, and numbers its lemmas.
"""

from .actuators import MAX_PLANT_DELAY, WIDEST_CELL, Actuator, PlantSampling, check_delay, latency
from .analysis import NEEDS_INPUT, PASSES_X_MAX, PERIOD_TOO_SHORT, Effort, Findings, analyse
from .cases import Held
from .cells import ROUNDING, Cells, Cover, leading
from .certificate import PlantCertificate
from .linear import Unproved

__all__ = [
    "MAX_PLANT_DELAY",
    "NEEDS_INPUT",
    "PASSES_X_MAX",
    "PERIOD_TOO_SHORT",
    "ROUNDING",
    "WIDEST_CELL",
    "Actuator",
    "Cells",
    "Cover",
    "Effort",
    "Findings",
    "Held",
    "PlantCertificate",
    "PlantSampling",
    "Unproved",
    "analyse",
    "check_delay",
    "latency",
    "leading",
]
