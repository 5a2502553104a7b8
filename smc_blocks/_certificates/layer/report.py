"""The boundary-layer certificate in words, and in the plant's own names."""

from typing import Any

import numpy as np

from ..._base import Rows, round_up, up
from ..wording import plant_rows, ranges, within

_SETTLED = 0.02
"""With no ``tol``, the printed time is to within this share of the largest error."""
_NEGLIGIBLE = 1e-9
_HOW = {"free": "at will", "rate": "within its rate"}


def report(certificate: Any) -> Rows:
    """The rows of its table."""
    law, timing, margins = certificate.law, certificate.timing, certificate.margins
    kept = [f"actuators {margins.gain[0]:g} to {margins.gain[1]:g} times as strong"] * (
        margins.gain != (1, 1)
    )
    kept += [f"{margins.delay:g} s more delay"] * bool(margins.delay)
    noise = "exact" if certificate.noise is None else f"with any error in {certificate.noise}"
    idle = ", ".join(f"{u:g}" for u in np.clip(0, law.u_min, law.u_max))
    late = (
        f"; u is {idle} until the first command arrives"
        if certificate.delay or certificate.lag
        else ""
    )
    return [
        *_outputs(certificate),
        ("states", ranges(certificate.plant.state_labels, *certificate.states)),
        ("inputs", ranges(law.input_labels, *certificate.inputs) + ", so nothing saturates"),
        (
            "margins",
            f"stable with {', or '.join(kept)}, while nothing saturates"
            if kept
            else "none is proved",
        ),
        (
            "assumes",
            "continuous time, with no delay or lag" if timing is None else f"{timing}{late}",
        ),
        ("sensors", f"{', '.join(law.sensor_labels)}, {noise}"),
        ("from", f"{certificate.start}, with the controller just switched on"),
        *plant_rows(certificate.plant, "constant in time"),
        *_signals(certificate),
    ]


def _outputs(certificate: Any) -> Rows:
    task, names, tol = certificate.task, certificate.plant.output_labels, certificate.tol
    largest = certificate.band(True)[1].max(axis=0)
    if not largest.any():
        return [("error", "0: nothing moves the plant from rest. Give a start or a disturbance")]
    free = {"r": task.r[1].any(), "the disturbance": task.w[1].any()}
    signals = " and ".join(name for name, wide in free.items() if wide)
    constant = f", with {signals} constant" if signals else ""

    def final(held: Any) -> Any:
        return round_up(np.maximum(certificate.final_error(held), _NEGLIGIBLE * largest), 2)

    if tol is None:
        tol = round_up(np.maximum(_SETTLED * largest, final(True) + _SETTLED * largest / 4), 2)
    target, slowest = (
        f"{within(names, tol)} of {'r' if task.p else '0'}",
        certificate.slowest(tol).time,
    )
    rows = [
        ("settles", f"{target} by {up(certificate.settling_time(tol, True))} s{constant}"),
        (
            "slowest run",
            f"about {slowest:.3g} s is the latest that a run was found to be outside that",
        ),
    ]
    if signals and (recovery := certificate.recovery_time(tol)) < np.inf:
        step = f"one step of {signals}" + " at a sample" * bool(certificate.timing)
        rows += [("recovers", f"within {up(recovery)} s of {step}, on a loop at rest")]
    if (least := certificate.least_step).min() < np.inf:
        percent = round_up([100 * certificate.overshoot], 2)[0]
        steps = ", ".join(
            f"{up(one)} or more in {name}"
            for name, one in zip(names, least, strict=True)
            if one < np.inf
        )
        rows += [
            (
                "overshoot",
                f"at most {percent:g}% of a first step of {steps}",
            )
        ]
    rows += [("final error", within(names, final(True)) + constant)]
    kinds = dict(zip(free, certificate.specification.variations, strict=True))
    if varied := [name for name in free if free[name] and kinds[name] != "constant"]:
        how = " and ".join(f"{name} varying {_HOW[kinds[name]]}" for name in varied)
        rows += [("", f"{within(names, final(None))}, with {how}")]
    return rows


def _signals(certificate: Any) -> Rows:
    task, specification = certificate.task, certificate.specification
    pushes = ", ".join(task.plant.input_labels[k] for k in task.disturbance_indices)
    rows, held = [], []
    for label, name, region, box, kind, rate in zip(
        ("reference", "disturbance"),
        ("r", pushes),
        (task.reference, task.disturbance),
        (task.r, task.w),
        specification.variations,
        (specification.reference_rate, specification.disturbance_rate),
        strict=True,
    ):
        how = {
            "constant": "constant",
            "free": "constant or varying",
            "rate": f"with its rate in {rate}",
        }[kind]
        text = (
            f"{name}: any in {region}, {how}" if box[1].any() else f"{name}: constant at {region}"
        )
        rows += [(label, text if region else "none")] * bool(region or label == "disturbance")
        held += [name] * bool(kind != "free" and box[1].any())
    if held:
        when = "while the loop still moves" if certificate.recovers else "after the start"
        rows += [("not covered", f"a step of {' or '.join(held)} {when}")]
    return rows
