"""The guarantee of digital super-twisting. ``docs/proofs/sampled-twisting.md`` proves it."""

from .certificate import SampledTwistingCertificate
from .inequality import Storage, dissipation
from .loop import TwistingLoop
from .phases import StorageBounds

__all__ = [
    "SampledTwistingCertificate",
    "Storage",
    "StorageBounds",
    "TwistingLoop",
    "dissipation",
]
