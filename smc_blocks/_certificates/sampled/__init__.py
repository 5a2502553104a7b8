"""The guarantee of the digital relay and unit vector. ``docs/digital.md`` proves it."""

from .certificate import SampledCertificate
from .certify import certify_sampling
from .dissipation import Dissipation

__all__ = ["Dissipation", "SampledCertificate", "certify_sampling"]
