"""Find out from the call stack who is evaluating a controller. The hosts have no API for it."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

from scipy.integrate import OdeSolver


def _callers(wanted: Callable[[Any], bool]) -> Iterator[Any]:
    """The objects whose methods are running, innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_varnames[:1] == ("self",) and wanted(frame.f_locals.get("self")):
            yield frame.f_locals["self"]
        frame = frame.f_back


def calling_solver() -> OdeSolver | None:
    return next(_callers(lambda owner: isinstance(owner, OdeSolver)), None)


def calling_interconnections() -> list[Any]:
    return list(_callers(lambda owner: "syslist" in getattr(owner, "__dict__", ())))


def output_owners(system: Any) -> list[Any]:
    """The objects whose methods give the outputs of the leaves of a python-control system."""
    if hasattr(system, "syslist"):
        return [owner for part in system.syslist for owner in output_owners(part)]
    return [getattr(getattr(system, "outfcn", None), "__self__", None)]
