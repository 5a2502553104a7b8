"""The proof for a nonlinear plant under a digital controller: see docs/proofs/nonlinear.md."""

from .cells import LEAF, MAX_CELLS, halves, roots
from .certificate import NonlinearCertificate, Simulated
from .constants import Problem
from .findings import Findings
from .loop import Loop, move_at
from .march import MAX_HORIZON, Tubes, Watcher, march, obstacle
from .sets import Reach

__all__ = [
    "LEAF",
    "MAX_CELLS",
    "MAX_HORIZON",
    "Findings",
    "Loop",
    "NonlinearCertificate",
    "Problem",
    "Reach",
    "Simulated",
    "Tubes",
    "Watcher",
    "halves",
    "march",
    "move_at",
    "obstacle",
    "roots",
]
