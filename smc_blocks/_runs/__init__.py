"""Running a loop once, and sweeping all that its certificate covers."""

from .cases import draw
from .checks import Verdict
from .kinds import runner_for, twisting_runs
from .loop import Batch, Trace
from .many import SweepResult, sweep
from .single import Response, simulate

__all__ = [
    "Batch",
    "Response",
    "SweepResult",
    "Trace",
    "Verdict",
    "draw",
    "runner_for",
    "simulate",
    "sweep",
    "twisting_runs",
]
