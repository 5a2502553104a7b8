"""A result of any of the three simulators, read together with its controller's claims."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
from bdsim import BDStruct

from .._base import Array
from .._hosts import (
    Selector,
    from_bdsim,
    from_control,
    inputs_of,
    named_states,
    rows_of,
    times,
    watched_in,
)
from .._laws import PlantLaw
from .claims import SETTLED, STEPPED, Claims, Held
from .subject import Subject, WholeSubject

SOLVER_ERROR = 1e-6
"""The share of a signal's size by which a simulator may miss it."""
_ALIKE = 0.01


class Reading:
    """``selectors`` say where sigma, x, y, r and u are, when that is not plain."""

    def __init__(self, result: Any, controller: Any = None, **selectors: Selector) -> None:
        self.result, self.t, self._selectors = result, times(result), selectors
        self._watched = watched_in(result, controller)
        if controller is None:
            controller = result if self._watched is None else self._watched.controller
        self.subject = Subject.behind(controller)
        self.claims = None if self.subject is None else self.subject.claims
        physical = getattr(self.claims and self.claims.plants, "physical_states", True)
        if self.claims is not None and not getattr(result, "certified_states", physical):
            self.claims = replace(self.claims, states=None)
        self.certificate = None if self.subject is None else self.subject.certificate
        self.bare = self.subject is None or self.subject.bare
        self.digital = self.subject is not None and self.subject.period is not None
        self.overshoots = self.subject is not None and self.subject.overshoots
        self.tracks = self.subject is not None and self.subject.references > 0
        self._found: dict[str, Array] = {}

    def promised(self, argument: str) -> Claims:
        """The claims, for want of which the user must give ``argument``."""
        if self.claims is not None:
            return self.claims
        if self.subject is not None and self.digital:
            raise ValueError(
                f"there is no certificate to go by: this digital controller is not certified, so "
                f"pass {argument}="
            )
        raise ValueError(
            f"there is no certificate to go by: pass a designed controller, or {argument}="
        )

    def signal(self, which: str) -> Array:
        """(signal, time): "sigma", "x", "y", "r", "u", or "error", which is what settles."""
        if which not in self._found:
            self._found[which] = np.atleast_2d(np.asarray(self._work_out(which), dtype=float))
        return self._found[which]

    def shows(self, which: str) -> bool:
        with suppress(ValueError):
            return self.signal(which).size > 0
        return False

    def labels(self, which: str) -> Sequence[str]:
        """The plant's own names, where they are known."""
        count, labels = len(self.signal(which)), self._own_labels(which)
        if len(labels) == count:
            return labels
        return [f"{'sigma' if self.bare and which != 'u' else which}[{k}]" for k in range(count)]

    def checked(self, which: str, size: int) -> Array:
        """A signal that a claim of this ``size`` is about."""
        values = self.signal(which)
        if len(values) != size:
            name = "sigma" if self.bare and which != "u" else which
            raise ValueError(
                f"{name} has {len(values)} signals but the controller has {size}: pass {name}="
            )
        return values

    def _own_labels(self, which: str) -> Sequence[str]:
        if not isinstance(subject := self.subject, WholeSubject):
            return ()
        names, law = getattr(self.result, "names", None) or subject.names, subject.controller
        own = {"x": names.states, "u": names.inputs, "y": names.outputs, "error": names.outputs}
        own |= {"sensors": law.sensor_labels, "r": law.reference_labels}
        return (own | {"memory": law.memory_labels}).get(which, ())

    def _work_out(self, which: str) -> Array:
        if not isinstance(subject := self.subject, WholeSubject):
            if which == "u":
                return self._look_up(which)
            given = (self._selectors.get(name) for name in ("x", "y"))
            return self._look_up("sigma", next((one for one in given if one is not None), None))
        if which in ("r", "memory") and not self._own_labels(which):
            return np.empty((0, len(self.t)))
        if which == "error":
            return subject.errors(self.checked("y", len(self._own_labels("y"))), self.signal("r"))
        if hasattr(self.result, "sigma") or self._selectors.get(which) is not None:
            return self._look_up(which)
        if which == "sensors" and subject.reads_state:
            return self.checked("x", len(subject.sensors))
        if which == "y":
            return self._outputs(subject)
        if which == "sigma":
            if subject.law is subject.controller and self.digital:
                raise ValueError("a host does not show a digital controller's sigma: use simulate")
            sensed, law = self.signal("sensors"), subject.controller
            reads_r = law.S[:, len(sensed) :][:, : law.p].any()
            r = self.signal("r") if reads_r else np.zeros((law.p, len(self.t)))
            return subject.sigma(np.r_[sensed, r, self.signal("memory")])
        return self._look_up(which)

    def _outputs(self, subject: WholeSubject) -> Array:
        """By their own names, or else from the sensors or the states, where those tell them."""
        labels, C = self._own_labels("y"), subject.C
        if C is not None and (subject.reads_state or self._selectors.get("x") is not None):
            return C @ self.checked("x", C.shape[1])
        shown = getattr(self.result, "output_labels", ())
        if set(labels) <= set(shown) and not _numbered(labels):
            return self._look_up("y")
        if subject.outputs_from_sensors is not None and self.shows("sensors"):
            return subject.outputs_from_sensors @ self.checked("sensors", len(subject.sensors))
        if C is not None and self.shows("x"):
            return C @ self.checked("x", C.shape[1])
        if isinstance(self.result, BDStruct):
            remedy = "watch the block that gives it, and pass y=that block"
        else:
            remedy = "give the loop an output of that name, or pass y=its rows of the outputs"
        raise ValueError(
            f"result does not show the tracked output ({', '.join(labels)}), and it cannot be "
            f"worked out from what is shown of the sensors ({', '.join(subject.sensors)}): {remedy}"
        )

    def _look_up(self, which: str, selector: Selector = None) -> Array:
        result, labels = self.result, self._own_labels(which)
        selector = self._selectors.get(which) if selector is None else selector
        if isinstance(result, BDStruct):
            found = from_bdsim(result, which, selector, labels, self._watched)
            remedy = "pass the controller and watch its inputs and output, as run_diagram does"
            if which == "x" and not cast(WholeSubject, self.subject).reads_state:
                named = labels if selector is None and not _numbered(labels) else ()
                found = found if selector is not None else named_states(result, named)
                remedy = f"name the plant's states {', '.join(labels)}"
        elif hasattr(result, "output_labels"):
            others = ("x", "sensors", "u", "y", "r") if labels else ()
            taken = [name for one in others if one != which for name in self._own_labels(one)]
            found = from_control(result, which, selector, labels, taken)
            if found is None and selector is None and which == "r":
                found = self._integrated_input()
            names = ", ".join(labels) or f"{which}[0], {which}[1], ..."
            remedy = f"name the {'inputs or ' if which == 'r' else ''}outputs {names}"
        else:
            found = getattr(result, which, None)
            found = found if selector is None or found is None else rows_of(found, selector, which)
            remedy = "give what sim.run, input_output_response or simulate returned"
        if found is None or np.size(found) == 0:
            if which == "memory":
                raise ValueError(
                    "result does not show the controller's integrators, which are part of sigma: "
                    "pass the block that is in the diagram, or sigma="
                )
            argument = "x" if which == "sigma" and which not in self._selectors else which
            remedy = (
                remedy if self.subject or "pass" in remedy else f"pass the controller, {remedy}"
            )
            raise ValueError(
                f"result does not show {selector or which}: {remedy}, or pass {argument}="
            )
        return found

    def _integrated_input(self) -> Array | None:
        """Unnamed, r is those inputs of the loop that account for what the integrators hold."""
        assert self.subject is not None
        if not isinstance(self.subject.law, PlantLaw):
            return None
        # Over the second half, where sigma is spent and a coarse grid does no harm.
        late = np.s_[..., np.searchsorted(self.t, (self.t[0] + self.t[-1]) / 2) :]
        t, y, eta = self.t[late], self.signal("y")[late], self.signal("memory")[late]
        inputs = inputs_of(self.result)
        for first in range(len(inputs) - len(y) + 1):
            r = inputs[first : first + len(y)]
            miss = np.trapezoid(y - r[late], t) - (eta[:, -1] - eta[:, 0])
            size = np.trapezoid(np.abs(y) + np.abs(r[late]), t)
            if (np.abs(miss) <= _ALIKE * np.maximum(size, _ALIKE * size.max())).all():
                return r
        return None

    @cached_property
    def allowance(self) -> Array:
        """How near zero each channel of sigma must be to count as there: the set in the
        certificate, and the solver's error."""
        sigma = np.nan_to_num(self.signal("sigma"), posinf=0, neginf=0)
        size = np.full(len(sigma), np.abs(sigma).max())
        if self.subject is None or self.claims is None:
            return SOLVER_ERROR * size
        typical = self.subject.sigma_size(self.claims)
        self.checked("sigma", len(typical))
        return SOLVER_ERROR * np.maximum(size, typical) + self.claims.surface

    def arrival(self, allowed: Array, by: float = np.inf, lasting: bool = False) -> int | None:
        """The first sample at which sigma is within ``allowed``; None if there is none.

        If sigma may overshoot, or the arrival must be ``lasting``, it is the first of the stretch
        inside that holds the time ``by``, or else of the one that ends the run.
        """
        inside: Any = (allowed >= np.abs(self.signal("sigma")).T).all(axis=1)
        if not (lasting or self.overshoots):
            return int(inside.argmax()) if inside.any() else None
        at = max(int(np.searchsorted(self.t, by, side="right")) - 1, 0)
        inside = inside[: at + 1] if inside[at : at + 2].all() else inside
        return int(np.r_[0, 1 + np.flatnonzero(~inside)][-1]) if inside[-1] else None

    def stays_from(self) -> float:
        """The time from which sigma stays on the surface; infinite if it ends off it."""
        sigma, first = self.signal("sigma"), self.arrival(self.allowance, lasting=True)
        return np.inf if first is None else entry_time(self.t, sigma, self.allowance, first)

    @cached_property
    def first_errors(self) -> Array:
        """The size of each error at the worst start that is certified, or else in this run."""
        if self.subject is None or self.claims is None:
            size = np.nan_to_num(np.abs(self.signal("error")), posinf=0).max(axis=1)
            return np.full(len(size), size.max()) if self.bare else size
        return self.subject.first_errors(self.claims)

    @cached_property
    def changes(self) -> Array:
        """The index of each point at which r, or a disturbance that is shown, has a new value."""
        shown = [self.signal("r") if self.tracks else None, getattr(self.result, "d", None)]
        moved = [np.diff(one).any(axis=0) for one in shown if one is not None]
        return 1 + np.flatnonzero(np.any(moved, axis=0))

    @cached_property
    def possibly_held(self) -> Sequence[Held]:
        """The claims on settling that may apply to this run, from the one that assumes least."""
        claims, steady = self.promised("by"), getattr(self.result, "steady", None)
        levels = [held for kind, held in claims.levels.items() if kind != STEPPED][::-1]
        if steady or (levels == [True] and not len(self.changes)):
            return [True]
        if self.tracks and np.ptp(self.signal("r"), axis=1).any():
            levels = [held for held in levels if held is False]
        elif steady is not None:
            levels.remove(True)
        return ["step", *levels] if self._steps_when_settled(claims) else levels

    def _steps_when_settled(self, claims: Claims) -> bool:
        """Whether the signals only step, and each time after the loop is proved to have settled."""
        if STEPPED not in claims.levels or not len(self.changes) or 1 in np.diff(self.changes):
            return False
        tol, waits = self.tolerance(True), np.diff(self.t[np.r_[0, self.changes]])
        needed = [claims.settling_time(tol, held) for held in (True, "step")]
        return bool(waits[0] >= needed[0] and (waits[1:] >= needed[1]).all() and needed[1] < np.inf)

    def tolerance(self, constant: Held | None = None) -> Array:
        """What the errors are to settle to if the user does not say. It shrinks with the run's own
        errors, so that a start near the goal does not pass for having settled."""
        size = self.first_errors
        errors = np.nan_to_num(np.abs(self.checked("error", len(size))), posinf=0).max(axis=1)
        size = np.where(size > 0, size, size.max() or errors.max() or 1.0)
        size = size * (min((errors / size).max(), 1) or 1)
        if self.claims is None:
            return SETTLED * size
        if constant is None:
            constant = (self.possibly_held or [True])[0 if self.bare else -1]
        return self.claims.tolerance(size, constant)

    def settling_time(self, tol: Array, constant: Held | None = None) -> tuple[float, Held]:
        """The time promised for ``tol`` by the claim that assumes least, and what it assumes."""
        claims, held = self.promised("by"), constant or False
        for held in self.possibly_held if constant is None else [constant]:
            time = claims.settling_time(tol, held)
            if held == "step":  # A digital controller learns of it at its next sample.
                since, period = self.t[self.changes[-1]] - self.t[0], claims.period
                time += since if period is None else period * np.ceil(since / period - SOLVER_ERROR)
            if np.isfinite(time):
                return float(time), held
        return np.inf, held

    def settles_at(self, tol: Array | None = None) -> float:
        """The time from which every error stays within ``tol``; infinite if it ends outside."""
        if tol is None:
            tol = self.tolerance()
            tol = tol if self.narrower_than_start(tol) else SETTLED * self.first_errors.max()
        share = (np.abs(self.signal("error")).T / tol).max(axis=1)
        return float(last_exit(self.t, share[None])[0])

    def narrower_than_start(self, tol: Array) -> bool:
        """Whether ``tol`` asks anything of a run from the certified starts."""
        size = self.first_errors
        if self.claims is not None and tol is self.claims.tol:
            return True
        return bool(np.isfinite(tol).all() and ((tol < size).any() or not size.any()))


def entry_time(t: Array, sigma: Array, allowed: Array, first: int) -> float:
    """When sigma came within ``allowed``, given the first sample at which it is.

    The last two samples outside are extrapolated, so that a coarse grid does not make it late.
    """
    if first < 2:
        return float(t[first])
    earlier, gap = np.abs(sigma[:, first - 2 : first]).T - allowed
    closing = (earlier - gap)[gap > 0]
    if (closing <= 0).any():
        return float(t[first])
    left = (gap[gap > 0] / closing).max() * (t[first - 1] - t[first - 2])
    return float(min(t[first - 1] + left, t[first]))


def last_exit(t: Array, share: Array) -> Array:
    """For each row, the time from which ``share`` is 1 or less; infinite if it ends above."""
    outside = ~(share <= 1)
    last = len(t) - 1 - outside[:, ::-1].argmax(axis=1)
    rows, following = np.arange(len(share)), np.minimum(last + 1, len(t) - 1)
    with np.errstate(all="ignore"):
        part = (share[rows, last] - 1) / (share[rows, last] - share[rows, following])
    crossing = t[last] + np.nan_to_num(part, nan=1).clip(0, 1) * (t[following] - t[last])
    return np.where(outside[:, -1], np.inf, np.where(outside.any(axis=1), crossing, t[0]))


def _numbered(labels: Sequence[str]) -> bool:
    """Whether these are python-control's default names, which any other signal may have too."""
    return all(re.fullmatch(r"[xy]\[\d+\]", label) for label in labels)
