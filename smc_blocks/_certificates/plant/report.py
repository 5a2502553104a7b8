"""A whole controller's certificate in words, and in the plant's own names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import Array, Rows, down, round_up, up

_SETTLED = 0.02
"""The printed settling time is to within this share of the largest error."""
_NEGLIGIBLE = 1e-9
_LIMIT_FIGURES = 6
"""An input that comes this close to its limit is printed as reaching it."""


def report(certificate: Any) -> Rows:
    """The rows of its table."""
    law, digital = certificate.law, certificate.digital
    rows = _claims(certificate)
    if digital is not None:
        rows = [
            ("ideal loop", ""),
            *_indented(rows),
            ("digital loop", ""),
            *_indented(_claims(digital)),
        ]
    slack = (law.u_max - law.u_min) / 10**_LIMIT_FIGURES
    low, high = (
        np.where(np.abs(used - limit) < slack, limit, used)
        for used, limit in zip(certificate.inputs, (law.u_min, law.u_max), strict=True)
    )
    return [*rows, ("inputs", _ranges(law.input_labels, low, high)), *_assumptions(certificate)]


def _indented(rows: Rows) -> Rows:
    return [(f"  {label}", text) for label, text in rows]


def _claims(certificate: Any) -> Rows:
    time = f"{up(certificate.reaching_time)} s" if certificate.reaching_time else "the start"
    states = ("states", _ranges(certificate.plant.state_labels, *certificate.states))
    if certificate.sampling is None:
        return [
            ("assumes", "x exact, and u switching infinitely fast, with no delay or lag"),
            ("slides", f"sigma = 0 from {time} on"),
            *_outputs(certificate),
            states,
        ]
    return [
        ("assumes", _timing(certificate)),
        ("noise", "none" if certificate.noise is None else f"on x, any in {certificate.noise}"),
        ("linear", f"the law does not saturate from {time} on"),
        *_outputs(certificate),
        states,
    ]


def _timing(certificate: Any) -> str:
    text, late = str(certificate.timing), certificate.delay or certificate.lag
    if certificate.whole_samples:
        whole = " (whole numbers only: a delay between two of them is not covered)"
        text = text.replace(", whole or not", whole)
    first = ", ".join(f"{u:g}" for u in np.unique(certificate.sampling.first_input))
    where = "0 or the limit nearest to it" if "," in first else first
    return f"{text}; the actuators start at {where}" if late else text


def _outputs(certificate: Any) -> Rows:
    task, names = certificate.task, certificate.plant.output_labels
    free = {"r": task.r[1].any(), "the disturbance": task.w[1].any()}
    signals = " and ".join(name for name, varies in free.items() if varies)
    largest = certificate.band(True)[1].max(axis=0)
    if not largest.any():
        return [("error", "0: nothing moves the plant from rest. Give a start or a disturbance")]
    least = np.maximum(_NEGLIGIBLE * largest, np.finfo(float).tiny)

    def final(constant: bool | str) -> Array:
        return round_up(np.maximum(certificate.final_error(constant), least), 3)

    # Holding the signals matters to the printed time only where it lowers the final error.
    held = bool(signals) and bool((final(True) < 0.9 * final(False)).any())
    tol = round_up(np.maximum(_SETTLED * largest, final(held) + _SETTLED * largest / 4), 2)
    settled = f"{_within(names, tol)} of {'r' if task.p else '0'}"
    plant = "the plant and " if certificate.time_varying and len(certificate.plant) > 1 else ""
    constant = f", with {plant}{signals} constant" if held else ""
    rows = [
        ("settles", f"{settled} by {up(certificate.settling_time(tol, held))} s{constant}"),
        ("final error", _within(names, final(held)) + constant),
    ]
    if held and all(free.values()):
        rows += [("", f"{_within(names, final('reference'))}, with only r constant")]
    if held:
        rows += [("", f"{_within(names, final(False))}, with {signals} varying at will")]
    steps = certificate.least_step
    if certificate.overshoot < 1 and np.isfinite(steps).any():
        sizes = ", ".join(
            f"{up(k)} in {name}" for name, k in zip(names, steps, strict=True) if k < np.inf
        )
        share = round_up(np.maximum([100 * certificate.overshoot], 0.1), 2)[0]
        rows += [
            ("overshoot", f"at most {share:g}% of a step of at least {sizes}, with all constant")
        ]
    return rows


def _assumptions(certificate: Any) -> Rows:
    plant, task = certificate.plant, certificate.task
    varying = certificate.time_varying and certificate.digital is None
    moving = "constant or varying in time" if varying else "constant in time"
    which = "the one given" if len(plant) == 1 else f"any in the polytope, {moving}"
    rows = [
        ("from", repr(task.start) + (", with the integrators at 0" if task.p else "")),
        ("plant", f"{which} ({plant.summary})"),
    ]
    if plant.caveat:
        rows += [("plant set", plant.caveat)]
    if task.reference is not None:
        rows += [("reference", _signal(task.reference, task.r))]
    if task.disturbance is None:
        return [*rows, ("disturbance", "none")]
    pushes = ", ".join(plant.input_labels[k] for k in task.disturbance_indices)
    return [*rows, ("disturbance", f"{pushes}: {_signal(task.disturbance, task.w)}")]


def _signal(region: object, box: tuple[Array, Array]) -> str:
    return f"any in {region}, constant or varying" if box[1].any() else f"constant at {region}"


def _within(names: Sequence[str], bounds: Array) -> str:
    return ", ".join(f"{name} within {up(size)}" for name, size in zip(names, bounds, strict=True))


def _ranges(names: Sequence[str], low: Array, high: Array) -> str:
    spans = zip(names, low, high, strict=True)
    return ", ".join(f"{name} in [{down(a)}, {up(b)}]" for name, a, b in spans)
