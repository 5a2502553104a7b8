"""The guarantee of an observer. The proof is in ``docs/proofs/observer.md``."""

from .certificate import ObserverCertificate
from .errors import ErrorSystem, gramians
from .task import InvariantEllipsoid, ObserverTask, states_to_bound

__all__ = [
    "ErrorSystem",
    "InvariantEllipsoid",
    "ObserverCertificate",
    "ObserverTask",
    "gramians",
    "states_to_bound",
]
