"""Find out from the call stack who is evaluating a controller. The hosts have no API for it."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

from scipy.integrate import OdeSolver


def running_objects(wanted: Callable[[Any], bool]) -> Iterator[Any]:
    """The objects whose methods are running, innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_varnames[:1] == ("self",) and wanted(frame.f_locals.get("self")):
            yield frame.f_locals["self"]
        frame = frame.f_back


def calling_solver() -> OdeSolver | None:
    return next(running_objects(lambda owner: isinstance(owner, OdeSolver)), None)
