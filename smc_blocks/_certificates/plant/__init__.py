"""The guarantee for a whole plant. ``docs/controller-proof.md`` gives it in the same letters."""

from .cells import Cover
from .certificate import PlantCertificate
from .digital import certify_digital_plant
from .loops import MAX_PLANT_DELAY, PlantSampling
from .search import Judge, Score
from .zone import Timing

__all__ = [
    "MAX_PLANT_DELAY",
    "Cover",
    "Judge",
    "PlantCertificate",
    "PlantSampling",
    "Score",
    "Timing",
    "certify_digital_plant",
]
