"""What a certificate of any kind covers and promises, in the one form that runs are judged by."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array
from .._laws import Law, Timing
from .._plants import Polytope, Region

Band: TypeAlias = tuple[Array, Array]
"""The lowest and the highest value of each signal."""

Held: TypeAlias = bool | str
"""A certificate's ``constant``: whether the signals are constant, or "reference" if only r is. Or
"step", for the claim on one step of them on a settled loop."""

STEPPED = 3
"""The kinds of run are numbered: 0 if the signals are constant, 1 if the disturbance varies, 2 if
the reference does, and this if both step once."""
AT_REST = 1e-3
"""A loop has settled once this share of its tolerance is all that is left of its transient."""
_LONGEST_WAIT = 8
"""It is given at most this many times its settling time for that."""
SETTLED = 0.02
"""The share of its first size within which an error has settled, unless the user says."""
_TWO_FIGURES = Context(prec=2, rounding=ROUND_CEILING)


@dataclass(frozen=True, eq=False)
class Claims:
    """None means that nothing of that sort is covered, or promised."""

    plants: Any
    """A ``Polytope`` for the bare loop, whose outputs are sigma; or a set of whole plants."""
    start: Region
    inputs: Band
    """Never left."""
    limits: Band
    """What the design was given."""
    disturbance: Region | None = None
    disturbance_rate: Region | None = None
    """With None, the disturbance may jump."""
    constant_disturbance: bool = False
    """Whether a sweep is to draw only constant ones."""
    disturbance_indices: Sequence[int] = ()
    reference: Region | None = None
    reference_rate: Region | None = None
    levels: Mapping[int, Held] = field(default_factory=lambda: {0: True, 1: False})
    """The kinds of run that are covered (see ``STEPPED``), each with the claim that is about it."""
    sensors: Array | None = None
    """A whole plant's measurements are this times [x; y]."""
    timing: Timing | None = None
    whole_samples: bool = False
    """Whether only whole delays are covered, on actuators that start at zero."""

    reaching_time: float | None = None
    """From then on, sigma is within ``surface`` of zero."""
    surface: Array | float = 0.0
    bound: Callable[[Array], float] | None = None
    """The reaching time from any one start."""
    first_entry: tuple[Array, float] | None = None
    """A zone that sigma enters, though it may leave again, and by when."""
    states: Band | None = None
    tol: Array | None = None
    error: Callable[[Any], Array] | None = None
    settling: Callable[..., float] | None = None
    """A certificate's ``settling_time``. Without one, the loop settles as it reaches."""
    recovery: Callable[[Array], float] | None = None
    envelope: Callable[[Any], tuple[Array, Array, Array]] | None = None
    """Times, and the lowest and the highest value of each error from each time to the next."""
    overshoot: tuple[float, Array] | None = None
    """The share of its step by which an output may pass r, and the least step that is covered."""
    first_input: Callable[[Array], Array] | None = None
    """u at each start (first axis), which tells a sweep the corner that opposes it most."""

    @property
    def period(self) -> float | None:
        return None if self.timing is None else self.timing.period

    @property
    def noise(self) -> Region | None:
        return None if self.timing is None else self.timing.noise

    def settling_time(self, tol: Array, constant: Held = False) -> float:
        """From when every error is within ``tol``; infinite if that is not proved."""
        if constant == "step":
            return np.inf if self.recovery is None else self.recovery(tol)
        if self.settling is not None:
            return self.settling(tol, constant=constant)
        inside = self.reaching_time is not None and np.all(self.surface <= tol)
        return float(self.reaching_time or 0) if inside else np.inf

    @cached_property
    def at_rest_from(self) -> float:
        """A sample from which the loop counts as settled, under constant signals."""
        assert self.error is not None and self.envelope is not None
        tol = self.tolerance(np.abs(self.envelope(True)[1:]).max(axis=(0, 1)), True)
        tol = tol if self.tol is None else self.tol
        step = [0.0] if self.recovery is None else [self.recovery(tol)]
        settled = max(np.nan_to_num([self.settling_time(tol, True), *step], posinf=0))
        time = self.settling_time(self.error(True) + AT_REST * tol, True)
        time = float(np.clip(time, 2 * settled, _LONGEST_WAIT * settled))
        return time if self.period is None else float(np.ceil(time / self.period) * self.period)

    def tolerance(self, size: Array, constant: Held) -> Array:
        """What errors of this ``size`` are asked to settle to: the design's own tolerance; or
        ``SETTLED`` of it, or twice the final error if that is more, rounded up to two figures."""
        if self.tol is not None:
            return self.tol
        constant = True if constant == "step" else constant
        tol = SETTLED * np.where(size > 0, size, size.max() or 1.0)
        tol = np.maximum(tol, self.surface if self.error is None else 2 * self.error(constant))
        return np.array([float(_TWO_FIGURES.create_decimal(f"{one:.9g}")) for one in tol])


def claims_of(certificate: Any) -> Claims:
    """Read a certificate by the names that they all share."""
    specification = getattr(certificate, "specification", None)
    task = getattr(specification or certificate, "task", None)
    holders = certificate, specification, task, getattr(certificate, "design", None)

    def read(name: str, default: Any = None) -> Any:
        found = (getattr(one, name) for one in holders if hasattr(one, name))
        return next(found, default)

    law, plants, timing = read("law"), read("B", read("plant")), certificate.timing
    names = ("start", "disturbance", "disturbance_rate", "reference", "reference_rate", "tol")
    own: dict[str, Any] = {name: read(name) for name in names} | {"timing": timing}
    if not isinstance(plants, Polytope):
        own |= _of_whole_plant(read) | {"limits": (law.u_min, law.u_max)}
        return Claims(plants, **own)
    switching, peak, limits = isinstance(law, Law), certificate.peak, read("limits")
    own |= {"inputs": (-peak, peak), "limits": (-limits, limits)}
    own["constant_disturbance"] = timing is None if switching else own["disturbance_rate"] is None
    own["first_input"] = lambda x0: (law.K @ law.s(x0.T)).T if switching else x0 @ law.K1.T
    if timing is None:
        target = certificate.target
        own |= {name: read(name) for name in ("reaching_time", "bound")}
        return Claims(plants, surface=0.0 if target is None else target.extent(law.n), **own)
    if switching and own["disturbance"] is None and timing.noise is None:
        own["first_entry"] = certificate.widths, certificate.reaching_time
    return Claims(
        plants, error=lambda held: certificate.error, settling=certificate.settling_time, **own
    )


def _of_whole_plant(read: Callable[..., Any]) -> dict[str, Any]:
    plant, tracks, variations = read("plant"), read("reference") is not None, read("variations")
    r_varies, d_varies = (one != "constant" for one in variations or ("free", "free"))

    def claim(method: Any, *arguments: Any, constant: Held) -> Any:
        """A certificate with a specification takes None for all the signals that it covers."""
        return method(*arguments, constant or (False if variations is None else None))

    def envelope(held: Held) -> tuple[Array, Array, Array]:
        edges, *sides = claim(read("signed_band") or read("band"), constant=held)
        return edges, sides[0] if sides[1:] else -sides[0], sides[-1]

    def finite(value: Any) -> Any:
        return value if value is not None and np.isfinite(value).all() else None

    def error(held: Held) -> Array:
        return claim(read("final_error"), constant=held)

    levels: dict[int, Held] = {0: True}
    for kind, held in (1, tracks and "reference"), (2, False):
        if (d_varies if kind == 1 else tracks and r_varies) and finite(error(held)) is not None:
            levels[kind] = held
    if read("recovery_time") is not None:
        levels[STEPPED] = "step"
    widths, overshoot = getattr(read("law"), "widths", None), finite(read("overshoot"))
    least_step = None if overshoot is None else read("least_step")
    return {
        "inputs": read("inputs"),
        "disturbance_indices": read("disturbance_indices"),
        "levels": levels,
        "sensors": read("sensors", np.eye(plant.nstates, plant.nstates + plant.noutputs)),
        "whole_samples": read("whole_samples", False),
        "reaching_time": finite(read("sliding_time", read("reaching_time"))),
        "surface": 0.0 if widths is None else widths,
        "states": finite(read("states")),
        "error": error,
        "settling": partial(claim, read("settling_time")),
        "recovery": read("recovery_time"),
        "envelope": envelope,
        "overshoot": None if least_step is None else (overshoot, least_step),
    }


def band_of(low: ArrayLike | None, high: ArrayLike | None, size: int) -> Band:
    """A user's bounds: each is one number or one a signal. None or infinity leaves a side open."""

    def side(value: ArrayLike | None, name: str, open_: float) -> Array:
        try:
            array = np.ravel(np.asarray(open_ if value is None else value, dtype=float))
        except (TypeError, ValueError):
            array = np.array([np.nan])
        if np.isnan(array).any() or array.size not in (1, size):
            raise ValueError(f"{name} is {value!r:.60}: give one number, or {size}")
        return np.broadcast_to(array, size)

    least, most = side(low, "low", -np.inf), side(high, "high", np.inf)
    if (least > most).any():
        raise ValueError(f"low exceeds high for signal {np.argmax(least > most)}: swap the two")
    return least, most
