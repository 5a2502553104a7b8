"""The guarantee of the digital relay and unit vector. ``docs/digital.md`` proves it."""

from .certificate import SampledCertificate
from .certify import certify_sampling

__all__ = ["SampledCertificate", "certify_sampling"]
