"""The guarantee of the digital relay and unit vector. ``docs/proofs/sampled.md`` proves it."""

from .certificate import SampledCertificate
from .dissipation import Dissipation
from .loop import SampledLoop
from .phases import Phases

__all__ = ["Dissipation", "Phases", "SampledCertificate", "SampledLoop"]
