"""A controller in a loop with its plant."""

from .case import Case, Steps
from .closed import JUST, RUNAWAY, ClosedLoop, Samples, close_loop
from .plants import LinearPlant, NonlinearPlant, SensedPlant

__all__ = [
    "JUST",
    "RUNAWAY",
    "Case",
    "ClosedLoop",
    "LinearPlant",
    "NonlinearPlant",
    "Samples",
    "SensedPlant",
    "Steps",
    "close_loop",
]
