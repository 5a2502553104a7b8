"""A result of any simulator, read together with what its controller's certificate claims."""

from .claims import AT_REST, STEPPED, Band, Claims, Held, band_of, claims_of
from .coverage import contains, uncovered
from .reading import SOLVER_ERROR, Reading, entry_time, last_exit
from .subject import Names, Subject, WholeSubject

__all__ = [
    "AT_REST",
    "SOLVER_ERROR",
    "STEPPED",
    "Band",
    "Claims",
    "Held",
    "Names",
    "Reading",
    "Subject",
    "WholeSubject",
    "band_of",
    "claims_of",
    "contains",
    "entry_time",
    "last_exit",
    "uncovered",
]
