"""A user's own controller, in the form of ours."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import matrix_balance, orth

from smc_blocks._base import ArgumentError, Array, real_array, warn
from smc_blocks._laws import Controller, PlantLaw, PlantStep, Relay

from .._request import Request

_UNREACHED = 1e-9
"""A state that is reached or seen by less than this share is left out of a transfer function."""


def as_controller(given: Any, request: Request) -> Controller:
    """One of ours, or a python-control system from the sensors and then r to u."""
    import control

    period = request.period
    law = _from_system(given, request) if isinstance(given, control.LTI) else _ours(given, period)
    sizes = len(request.sensor_labels), request.task.p, len(request.u_max)
    if (len(law.sensor_labels), law.p, law.m) != sizes:
        raise ValueError(
            f"controller reads {list(law.sensor_labels)} and {law.p} references, and drives "
            f"{law.m} inputs, but this job has {list(request.sensor_labels)}, {sizes[1]} and "
            f"{sizes[2]}: give sensors and reference as it was designed for"
        )
    if law.period != period:
        raise ValueError(f"dt is {period}, but the controller's period is {law.period}: give that")
    return replace(
        law, u_min=np.maximum(law.u_min, request.u_min), u_max=np.minimum(law.u_max, request.u_max)
    )


def period_of(given: Any) -> float | None:
    """A controller's own period, if it states one."""
    period = getattr(given, "dt", None) or getattr(getattr(given, "law", None), "period", None)
    period = (
        period
        or getattr(given, "period", None)
        or getattr(getattr(given, "digital", None), "period", None)
    )
    return None if isinstance(period, bool) else period


def _ours(given: Any, period: float | None) -> Controller:
    if (
        period
        and isinstance(getattr(given, "law", None), PlantLaw)
        and callable(getattr(given, "digital", None))
    ):
        given = given.digital(period)
    digital = getattr(given, "digital", given)
    step = getattr(given if callable(digital) else digital, "algorithm", None) or getattr(
        given, "algorithm", None
    )
    law = step.general.law if isinstance(step, PlantStep) else getattr(given, "law", None)
    if isinstance(law, PlantLaw):
        raise ValueError(
            "controller slides ideally, which only design_controller can prove: give dt, for its "
            "digital form"
        )
    if not isinstance(law, Controller):
        raise ArgumentError(
            f"controller is {given!r:.40}: give a python-control StateSpace or TransferFunction "
            "from the sensors and then r to u, or what design_controller returned. For a VSC, a "
            "UVC or a SuperTwisting, use certify"
        )
    return law


def _from_system(system: Any, request: Request) -> Controller:
    import control

    labels, period = request.labels, request.period
    inputs, m = [*labels["sensor_labels"], *labels["reference_labels"]], len(request.u_max)
    if (system.ninputs, system.noutputs) != (len(inputs), m):
        raise ValueError(
            f"controller has {system.ninputs} inputs and {system.noutputs} outputs: give it the "
            f"inputs {inputs}, in that order, and the outputs {list(labels['input_labels'])}. For "
            "a controller C of the error r - y, give control.ss(C) * numpy.array([[-1, 1]])"
        )
    own = system.dt if system.isdtime(strict=True) else None
    if own is not None and (
        period is None or (own is not True and not np.isclose(own, period, atol=0))
    ):
        raise ValueError(
            f"dt is {period}, but the controller is discrete, with dt = {own}: give its period"
        )
    if isinstance(system, control.StateSpace):
        A, B, C, D = (
            np.array(part, dtype=float) for part in (system.A, system.B, system.C, system.D)
        )
    else:
        A, B, C, D = _realised(control.tf(system.num, system.den))
    real_array(np.block([[A, B], [C, D]]), "controller")
    A, B, C = _minimal(A - np.eye(len(A)) * (own is not None), B, C)
    if period and own is None and len(A):
        warn(
            "controller is continuous, so what is proved is its Tustin form at this dt. If you "
            "sample it in another way, give the sampled system"
        )
        sampled = control.ss(A, B, C, D).sample(period, "tustin")
        A, B, C, D = sampled.A - np.eye(len(A)), sampled.B, sampled.C, sampled.D
    size = len(inputs) + len(A)
    return Controller(
        switching=Relay(np.zeros((m, 1))),
        widths=np.ones(1),
        S=np.zeros((1, size)),
        offset=np.zeros(1),
        F=np.c_[D, C],
        bias=np.zeros(m),
        G=np.c_[B, A],
        H=np.zeros((len(A), 1)),
        W=np.zeros((len(A), m)),
        drift=np.zeros(len(A)),
        u_min=request.u_min,
        u_max=request.u_max,
        memory_labels=tuple(f"xc[{k}]" for k in range(len(A))),
        period=period,
        **labels,
    )


def _realised(system: Any) -> tuple[Array, ...]:
    """A realisation of each entry, side by side."""
    import control

    try:
        entries = [
            control.ss(system[i, j]) for i in range(system.noutputs) for j in range(system.ninputs)
        ]
    except ValueError:
        raise ValueError(
            "controller is not proper: give its derivative a filter, as in kd s / (tau s + 1)"
        ) from None
    whole = control.append(*entries)
    gather = np.kron(np.eye(system.noutputs), np.ones(system.ninputs))
    spread = np.tile(np.eye(system.ninputs), (system.noutputs, 1))
    return whole.A, whole.B @ spread, gather @ whole.C, gather @ whole.D @ spread


def _minimal(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """Without the integrators that nothing reaches or sees, which no loop could hold."""
    for _ in range(2):
        if len(A):
            # The left eigenvectors at the origin that B misses.
            scale = matrix_balance(A, permute=False, separate=True)[1][0]
            balanced, pushed = A * scale / scale[:, None], B / scale[:, None]
            blocks = [
                part / np.maximum(np.abs(part).max(axis=axis, keepdims=True), 1e-300)
                for part, axis in ((balanced, None), (pushed, 0))
            ]
            kept = orth(np.hstack(blocks), _UNREACHED)
            if kept.shape[1] < len(A):
                A, B, C = kept.T @ balanced @ kept, kept.T @ pushed, C * scale @ kept
        A, B, C = A.T, C.T, B.T
    return A, B, C
