"""The guarantee of the super-twisting law. ``docs/proofs/super-twisting.md`` has its proofs."""

from .certificate import TwistingCertificate, check_range
from .cubic import CubicProof
from .inequalities import Lyapunov, Preimage, decay_terms, margins, reach_on_ellipsoid, start_level
from .proof import Conditions, TwistingProof, least_decay
from .quadratic import QuadraticProof
from .turns import TurnsProof

__all__ = [
    "Conditions",
    "CubicProof",
    "Lyapunov",
    "Preimage",
    "QuadraticProof",
    "TurnsProof",
    "TwistingCertificate",
    "TwistingProof",
    "check_range",
    "decay_terms",
    "least_decay",
    "margins",
    "reach_on_ellipsoid",
    "start_level",
]
