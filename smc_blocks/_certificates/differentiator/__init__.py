"""The guarantee of a differentiator. The proof is in ``docs/proofs/differentiator.md``."""

from .certificate import DifferentiatorCertificate
from .lyapunov import HomogeneousLyapunov

__all__ = ["DifferentiatorCertificate", "HomogeneousLyapunov"]
