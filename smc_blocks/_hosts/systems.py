"""The adapters to python-control, which is imported only when one is asked for."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy.integrate import quad_vec

from .._base import Array, positive
from .._plants import Plant
from .internals import check_host

if TYPE_CHECKING:
    from control import NonlinearIOSystem

Names: TypeAlias = str | Sequence[str] | None
SystemFunction: TypeAlias = Callable[[float, Array, Array, Any], Array]


def labels(names: Names, default: str, size: int, argument: str) -> list[str]:
    """Signal names, from a base name (``"e"`` gives ``e[0]``, ``e[1]``) or a full list."""
    if names is None or (isinstance(names, str) and size > 1):
        return [f"{names or default}[{i}]" for i in range(size)]
    result = [names] if isinstance(names, str) else list(names)
    if len(result) != size or len(set(result)) != size:
        raise ValueError(f"{argument} is {result}: give a base name, or {size} different names")
    return result


def io_system(
    update: SystemFunction | None,
    output: SystemFunction | None,
    settings: Sequence[str] = (),
    **signals: Any,
) -> "NonlinearIOSystem":
    """A system that takes no ``params``. It warns of ``settings`` there, and of the usual ones."""
    check_host("control")
    from .io_systems import NonlinearIOSystem

    for side in ("inputs", "outputs", "states"):
        names = signals.get(side)
        if isinstance(names, list) and (twice := [k for k, n in Counter(names).items() if n > 1]):
            raise ValueError(
                f"two {side} would both be named {twice[0]!r}: rename that signal of the plant, or "
                "give to_control other names with inputs= and outputs="
            )
    if update is None and not signals.get("dt"):
        signals["dt"] = None  # A static law fits a loop of any timebase, as a static gain does.
    return NonlinearIOSystem(update, output, settings, **signals)


def plant_system(
    plant: Plant, name: str | None, dt: float | None, inputs: list[str], outputs: list[str]
) -> "NonlinearIOSystem":
    """``inputs`` names u and then, if there is one, d. With ``dt``, both are held for a period."""
    h = 0.0 if dt is None or dt == 0 else positive(dt, "dt")
    update = partial(_advance, plant, h) if h else partial(_rate, plant)
    return io_system(update, None, inputs=inputs, outputs=outputs, states=outputs, name=name, dt=h)


def _rate(plant: Plant, t: float, x: Array, signals: Array, params: Any) -> Array:
    m = plant.B.m
    return plant.rate(t, signals[:m], signals[m:] if len(signals) > m else 0.0)


def _advance(plant: Plant, h: float, t: float, x: Array, signals: Array, params: Any) -> Array:
    rate = partial(_rate, plant, x=x, signals=signals, params=params)
    if plant.constant or not np.any(signals):
        return x + h * rate(t)
    return x + quad_vec(rate, t, t + h, limit=100)[0]
