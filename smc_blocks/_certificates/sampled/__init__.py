"""The guarantee of the digital relay and unit vector. ``docs/proofs/sampled.md`` proves it."""

from .ages import Ages
from .certificate import SampledCertificate
from .comparison import fall_time, lowest
from .dissipation import Dissipation
from .loop import SampledLoop
from .phases import Phases

__all__ = [
    "Ages",
    "Dissipation",
    "Phases",
    "SampledCertificate",
    "SampledLoop",
    "fall_time",
    "lowest",
]
