"""Find out from the call stack what a host is doing. The hosts have no API for it.

No other module walks the stack. ``internals.py`` lists what is looked for there.
"""

import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any

from scipy.integrate import OdeSolver


def host_frames(*names: str) -> Iterator[FrameType]:
    """The running functions of bdsim or python-control with one of ``names``, innermost first."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if frame.f_code.co_name in names and package_of(frame) in ("bdsim", "control"):
            yield frame
        frame = frame.f_back


def package_of(frame: FrameType) -> str:
    return frame.f_globals.get("__name__", "").partition(".")[0]


def acting(*names: str) -> list[Any]:
    """The hosts' objects whose methods with one of ``names`` are running, innermost first."""
    return [frame.f_locals["self"] for frame in host_frames(*names) if "self" in frame.f_locals]


def calling_solver() -> OdeSolver | None:
    """The innermost of SciPy's solvers that is running."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        owner = frame.f_locals.get("self") if frame.f_code.co_varnames[:1] == ("self",) else None
        if isinstance(owner, OdeSolver):
            return owner
        frame = frame.f_back
    return None


def until_it_returns(frame: FrameType, key: Any, value: Any) -> Any:
    """Keep ``value`` for as long as ``frame`` runs, unless it already keeps one under ``key``."""
    return frame.f_locals.setdefault("smc_blocks", {}).setdefault(key, value)
