"""A whole controller's certificate in words, and in the plant's own names."""

from typing import Any

import numpy as np

from ..._base import Array, Rows, round_up, up
from ..wording import plant_rows, ranges, within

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
    return [*rows, ("inputs", ranges(law.input_labels, low, high)), *_assumptions(certificate)]


def _indented(rows: Rows) -> Rows:
    return [(f"  {label}", text) for label, text in rows]


def _claims(certificate: Any) -> Rows:
    time = f"{up(certificate.reaching_time)} s" if certificate.reaching_time else "the start"
    states = ("states", ranges(certificate.plant.state_labels, *certificate.states))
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
    settled = f"{within(names, tol)} of {'r' if task.p else '0'}"
    plant = "the plant and " if certificate.time_varying and len(certificate.plant) > 1 else ""
    constant = f", with {plant}{signals} constant" if held else ""
    rows = [
        ("settles", f"{settled} by {up(certificate.settling_time(tol, held))} s{constant}"),
        ("final error", within(names, final(held)) + constant),
    ]
    if held and all(free.values()):
        rows += [("", f"{within(names, final('reference'))}, with only r constant")]
    if held:
        rows += [("", f"{within(names, final(False))}, with {signals} varying at will")]
    return rows + _overshoot(certificate)


def _overshoot(certificate: Any) -> Rows:
    """A bound of 100% or more says nothing, and is not printed."""
    steps = zip(certificate.plant.output_labels, certificate.least_step, strict=True)
    sizes = ", ".join(f"{up(step)} in {name}" for name, step in steps if step < np.inf)
    if not (sizes and certificate.overshoot < 1):
        return []
    (share,) = round_up(np.maximum([100 * certificate.overshoot], 0.1), 2)
    text = f"at most {share:g}% of a step of {sizes} or more, with all signals constant"
    return [("overshoot", text)]


def _assumptions(certificate: Any) -> Rows:
    plant, task = certificate.plant, certificate.task
    varying = certificate.time_varying and certificate.digital is None
    moving = "constant or varying in time" if varying else "constant in time"
    start = repr(task.start) + (", with the integrators at 0" if task.p else "")
    rows = [("from", start), *plant_rows(plant, moving)]
    if task.reference is not None:
        rows += [("reference", _signal(task.reference, task.r))]
    if task.disturbance is None:
        return [*rows, ("disturbance", "none")]
    pushes = ", ".join(plant.input_labels[k] for k in task.disturbance_indices)
    return [*rows, ("disturbance", f"{pushes}: {_signal(task.disturbance, task.w)}")]


def _signal(region: object, box: tuple[Array, Array]) -> str:
    return f"any in {region}, constant or varying" if box[1].any() else f"constant at {region}"
