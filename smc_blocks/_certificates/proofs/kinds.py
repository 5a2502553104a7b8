"""Every proof, by the name that a saved design gives it."""

from .ellipsoid import Ellipsoid
from .faces import Faces
from .last_arrival import LastArrival
from .norm import Norm
from .proof import Proof
from .rows import Rows
from .theorem_1 import Theorem1
from .theorem_2 import Theorem2

PROOFS: dict[str, type[Proof]] = {
    proof.name: proof for proof in (Theorem1, Theorem2, Faces, Rows, LastArrival, Norm, Ellipsoid)
}
