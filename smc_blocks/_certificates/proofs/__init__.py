"""The proofs of a reaching time for sigma' = B u + d, one a file."""

from .check import Check
from .closed_loops import ClosedLoops, Plants
from .ellipsoid import Ellipsoid
from .faces import Faces
from .last_arrival import LastArrival
from .norm import Norm
from .proof import Proof, not_definite, one_axis_at_a_time
from .rounding import checked_arithmetic, extreme_eigenvalues, rounding_unit
from .rows import Rows, dominance
from .scales import TINY, exponent, scaled
from .theorem_1 import Theorem1
from .theorem_2 import Theorem2

PROOFS: dict[str, type[Proof]] = {
    proof.name: proof for proof in (Theorem1, Theorem2, Faces, Rows, LastArrival, Norm, Ellipsoid)
}
"""Every proof, by the name that a file of format 1 gives it."""

__all__ = [
    "PROOFS",
    "TINY",
    "Check",
    "ClosedLoops",
    "Ellipsoid",
    "Faces",
    "LastArrival",
    "Norm",
    "Plants",
    "Proof",
    "Rows",
    "Theorem1",
    "Theorem2",
    "checked_arithmetic",
    "dominance",
    "exponent",
    "extreme_eigenvalues",
    "not_definite",
    "one_axis_at_a_time",
    "rounding_unit",
    "scaled",
]
