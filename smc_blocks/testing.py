"""Assertions for scripted diagram tests.

Each takes the result of ``sim.run``, of ``input_output_response`` or of ``simulate``. Defaults come
from the certificate of ``controller``, which results of ``simulate`` and ``run_diagram`` know
already. ``sigma=``, ``x=``, ``y=``, ``r=`` and ``u=`` say where those signals are when that is not
plain: a watched block or a name, or a list of columns (bdsim) or rows (python-control) of the
outputs.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import Array, each_up, number, positive, positive_each, up, warn
from ._hosts import Selector
from ._results import SOLVER_ERROR, Band, Held, Reading, band_of, entry_time, uncovered
from .blocks import run_diagram

__all__ = [
    "assert_no_chatter",
    "assert_reaches",
    "assert_settles",
    "assert_stays",
    "assert_within_limits",
    "assert_within_range",
    "run_diagram",
]

_QUICK_SWING = 3
_SWINGS_IN_A_ROW = 6
_ROUNDING = 1e-12
_UNSEEN = 0.1
"""A reaching phase that is this short, beside a result's first step, cannot be seen in it."""
_ON_TIME = 1e-9
_CONSTANT: dict[Held, str] = {
    True: "a constant disturbance",
    "reference": "a constant reference",
    "step": "one step of r and the disturbance, on a settled loop",
}


def assert_reaches(
    result: Any,
    controller: Any = None,
    *,
    by: float | None = None,
    tol: ArrayLike | None = None,
    sigma: Selector = None,
    y: Selector = None,
) -> float:
    """All of sigma is within ``tol`` of zero by time ``by``. Returns the time at which it is.

    A digital loop never slides, so by default it must settle instead: see ``assert_settles``.

    :param by: by default the certificate's time, counted from the start of the run
    :param tol: by default the set in the certificate, plus a millionth of the size of sigma

    >>> from designers import design_vsc
    >>> from smc_blocks import PolytopicPlant, simulate
    >>> run = simulate(design_vsc(1, [2], u_max=4), PolytopicPlant(1, x0=2), 1)
    >>> round(assert_reaches(run), 4)
    0.5
    """
    __tracebackhide__ = True
    run = Reading(result, controller, sigma=sigma, y=y)
    if _never_slides(run):
        return _settles(run, tol, by, None)
    t, states, allowed = run.t, run.signal("sigma"), _on_surface(run, tol)
    if run.digital and run.claims is not None and tol is None and run.arrival(allowed) == 0:
        return _settles(run, None, by, None)
    certified = by is None
    by = t[0] + _reaching_time(run, allowed) if by is None else number(by, "by")
    first = run.arrival(allowed, by)
    arrival = np.inf if first is None else entry_time(t, states, allowed, first)
    if arrival <= by + _ON_TIME * abs(by) and first is not None:
        return arrival
    if first == 1 and certified and by - t[0] < _UNSEEN * (t[1] - t[0]):
        warn(
            f"sigma is on the surface at the result's second point, t = {t[1]:.6g}, which is too "
            f"late to show that it arrived by {by:.6g}: ask the host for more points"
        )
        return float(t[1])
    at = max(int(np.searchsorted(t, by, side="right")) - 1, 0)
    k = int(np.argmax(np.abs(states[:, at]) - allowed))
    if first is not None:
        ending = f"it arrives {arrival - by:.3g} s late"
        if first == at + 1 and t[at] < by:
            ending += ", or else between two points of the result: ask the host for more of them"
    else:
        ending = f"it has not arrived when the run ends, at t = {t[-1]:.6g}"
    raise AssertionError(
        f"the surface is not reached by t = {by:.6g}: sigma[{k}] = {states[k, at]:.6g} at t = "
        f"{t[at]:.6g}, where {allowed[k]:.3g} is allowed; {ending}{uncovered(run)}"
    )


def assert_stays(
    result: Any,
    controller: Any = None,
    *,
    after: float | None = None,
    tol: ArrayLike | None = None,
    sigma: Selector = None,
    y: Selector = None,
) -> None:
    """sigma is within ``tol`` of zero from ``after`` on.

    :param after: by default its first arrival or, where the certificate lets it leave again before
        then, the certificate's time

    >>> from designers import design_vsc
    >>> from smc_blocks import PolytopicPlant, simulate
    >>> run = simulate(design_vsc(1, [2], u_max=4), PolytopicPlant(1, x0=2), 1)
    >>> assert_stays(run)
    """
    __tracebackhide__ = True
    run = Reading(result, controller, sigma=sigma, y=y)
    if _never_slides(run):
        _settles(run, tol, after, None)
        return
    t, allowed = run.t, _on_surface(run, tol)
    if after is None and run.claims is not None:
        if run.digital and tol is None:
            after = min(t[0] + run.settling_time(allowed)[0], t[-1])
        elif run.overshoots:
            after = min(t[0] + _reaching_time(run, allowed), t[-1])
    first = run.arrival(allowed) if after is None else _index(t, after)
    start = -1 if first is None else first
    _assert_inside(run, "sigma", "off the surface", (-allowed, allowed), 0.0, start)


def assert_settles(
    result: Any,
    controller: Any = None,
    *,
    tol: ArrayLike | None = None,
    by: float | None = None,
    constant: Held | None = None,
    x: Selector = None,
    y: Selector = None,
    r: Selector = None,
) -> float:
    """Every error is within ``tol`` from time ``by`` to the end. Returns the time from which it is.

    The errors are y - r; with no reference, y; and in the bare loop, sigma.

    :param tol: one, or one each. By default the ``tol`` that the controller was designed for; or
        else 2% of the first error, or twice the certificate's final error if that is more
    :param by: by default the certificate's ``settling_time(tol, constant)``, counted from the start
        of the run, or its ``recovery_time(tol)`` from the last step of r on a settled loop; with no
        certificate, the end of the run
    :param constant: which of the certificate's claims to go by. By default, of those that the run
        may meet, the one that proves ``tol`` and assumes least

    >>> from designers import design_vsc
    >>> from smc_blocks import PolytopicPlant, simulate
    >>> run = simulate(design_vsc(1, [2], u_max=4), PolytopicPlant(1, x0=2), 1)
    >>> round(assert_settles(run, tol=0.4), 4)
    0.4
    """
    __tracebackhide__ = True
    if constant not in (None, True, False, "reference"):
        raise ValueError(f'constant is {constant!r:.40}: give True, False or "reference"')
    run = Reading(result, controller, x=x, y=y, r=r)
    return _settles(run, tol, by, constant)


def assert_within_range(
    result: Any,
    controller: Any = None,
    *,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
    x: Selector = None,
) -> None:
    """No state goes below ``low`` or above ``high`` (one, or one each; either may be left out).

    With neither, the range is the one that the certificate proves.

    >>> from designers import design_vsc
    >>> from smc_blocks import PolytopicPlant, simulate
    >>> run = simulate(design_vsc(1, [2], u_max=4), PolytopicPlant(1, x0=2), 1)
    >>> assert_within_range(run, low=0, high=2)
    """
    __tracebackhide__ = True
    run = Reading(result, controller, x=x)
    if low is not None or high is not None:
        band = band_of(low, high, len(run.signal("x")))
    elif (proved := run.promised("low= or high").states) is not None:
        band = proved
    else:
        raise ValueError("this certificate proves no range for the states: pass low= or high=")
    size = np.nan_to_num(np.abs(run.checked("x", len(band[0]))), posinf=0).max(axis=1)
    _assert_inside(run, "x", "out of its range", band, SOLVER_ERROR * size)


def assert_within_limits(
    result: Any,
    controller: Any = None,
    *,
    limits: ArrayLike | None = None,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
    u: Selector = None,
) -> None:
    """No input's magnitude passes ``limits``, and none goes below ``low`` or above ``high``.

    Each is one number, or one for each input. With none, the range is the certified one.

    >>> from designers import design_vsc
    >>> from smc_blocks import PolytopicPlant, simulate
    >>> run = simulate(design_vsc(1, [2], u_max=4), PolytopicPlant(1, x0=2), 1)
    >>> assert_within_limits(run)
    >>> assert_within_limits(run, high=0)
    """
    __tracebackhide__ = True
    run = Reading(result, controller, u=u)
    if limits is None and low is None and high is None:
        least, most = run.promised("limits").inputs
    else:
        least, most = band_of(low, high, len(run.signal("u")))
    if limits is not None:
        size = positive_each(limits, "limits", len(most))
        least, most = np.maximum(least, -size), np.minimum(most, size)
    size = np.nan_to_num(np.abs(run.checked("u", len(most))), posinf=0).max(axis=1)
    _assert_inside(run, "u", "over its limit", (least, most), _ROUNDING * size)


def assert_no_chatter(
    result: Any,
    controller: Any = None,
    *,
    after: float | None = None,
    amplitude: float | None = None,
    u: Selector = None,
) -> None:
    """No input reverses six times running, each time within three changes of its value.

    :param after: where to start looking; by default halfway through the run
    :param amplitude: smaller swings are ignored; by default 1% of that input's peak in the run

    >>> from smc_blocks import VSC, PolytopicPlant, simulate
    >>> explicit = VSC(-1).digital(0.01, explicit=True)
    >>> assert_no_chatter(simulate(explicit, PolytopicPlant(1, x0=0.105), 1))
    Traceback (most recent call last):
    AssertionError: u[0] chatters from t = 0.51, with swings of 2 where 0.01 is allowed
    """
    __tracebackhide__ = True
    run = Reading(result, controller, u=u)
    t, inputs = run.t, run.signal("u")
    first = _index(t, (t[0] + t[-1]) / 2 if after is None else after)
    for name, values in zip(run.labels("u"), inputs, strict=True):
        if not np.isfinite(values).all():
            raise AssertionError(
                f"{name} is not finite at t = {t[np.isfinite(values).argmin()]:.6g}"
            )
        least = max(np.abs(values).max(), 1e-6 * np.abs(inputs).max()) / 100
        least = least if amplitude is None else positive(amplitude, "amplitude")
        changed = first + np.flatnonzero(
            np.abs(np.diff(values[first:], prepend=np.inf)) > 1e-6 * least
        )
        turns = 1 + np.flatnonzero(np.diff(np.sign(np.diff(values[changed]))))
        swings = np.abs(np.diff(values[changed[turns]]))
        streak = 0
        for i, quick in enumerate((np.diff(turns) <= _QUICK_SWING) & (swings > least)):
            streak = streak + 1 if quick else 0
            if streak == _SWINGS_IN_A_ROW:
                begin = i + 1 - streak
                raise AssertionError(
                    f"{name} chatters from t = {t[changed[turns[begin]]]:.6g}, with swings of "
                    f"{swings[begin : i + 1].max():.3g} where {least:.3g} is allowed"
                )


def _never_slides(run: Reading) -> bool:
    """Whether this is a whole plant whose certificate speaks of settling in place of sliding."""
    claims = run.claims
    return claims is not None and not run.bare and (run.digital or claims.reaching_time is None)


def _on_surface(run: Reading, tol: ArrayLike | None) -> Array:
    """How near zero sigma must be. A certified set that holds every start asks nothing."""
    __tracebackhide__ = True
    if tol is not None:
        return positive_each(tol, "tol", len(run.signal("sigma")))
    if run.claims is None or not run.bare:
        return run.allowance
    if not run.digital:
        return _narrow(run, run.allowance)
    allowed = run.tolerance()
    if run.claims.first_entry is not None:
        zone = run.claims.first_entry[0]
        if (np.abs(run.signal("sigma")[:, 0]) > 2 * zone).any():
            allowed = zone * (1 + SOLVER_ERROR)
    return _narrow(run, allowed)


def _narrow(run: Reading, tol: Array) -> Array:
    __tracebackhide__ = True
    if not run.narrower_than_start(tol):
        raise AssertionError(
            f"the certificate promises no better than {each_up(tol)}, which every certified start "
            "is within already, so it says nothing of this run. Sample faster or thin the layer, "
            "or pass tol= and by="
        )
    return tol


def _reaching_time(run: Reading, allowed: Array) -> float:
    claims = run.promised("by")
    if not run.digital:
        return float(claims.reaching_time or 0)
    time = run.settling_time(allowed)[0]
    if claims.first_entry is not None and (claims.first_entry[0] <= allowed).all():
        time = min(time, claims.first_entry[1])
    # For a tolerance that is not proved, the user still means the time that the certificate gives.
    return time if np.isfinite(time) else getattr(run.certificate, "reaching_time", time)


def _settles(run: Reading, tol: ArrayLike | None, by: float | None, held: Held | None) -> float:
    __tracebackhide__ = True
    t, errors, assumed = run.t, run.signal("error"), ""
    if tol is None:
        run.promised("tol")
        allowed = _narrow(run, run.tolerance(held))
    else:
        allowed = positive_each(tol, "tol", len(errors))
    if by is None and run.claims is not None:
        time, held = run.settling_time(allowed, held)
        if time == np.inf:
            raise ValueError(
                f"the certificate does not prove that this run settles to {each_up(allowed)}: "
                f"widen tol, or pass by={uncovered(run)}"
            )
        by = t[0] + time
        if held and run.claims.disturbance is not None and run.claims.settling is not None:
            assumed = f". The time of {up(time)} s is for {_CONSTANT[held]}"
    by = t[-1] if by is None else number(by, "by")
    settled = run.settles_at(allowed)
    late = (t >= min(by, t[-1])) & ~(allowed >= np.abs(errors).T).all(axis=1)
    if not late.any():
        return settled
    shares = np.nan_to_num(np.abs(errors[:, late]).T / allowed, nan=np.inf)
    at, k = divmod(int(shares.argmax()), len(errors))
    if np.isfinite(settled):
        ending = f"it settles {settled - by:.3g} s late"
    else:
        ending = f"it has not settled when the run ends, at t = {t[-1]:.6g}"
    raise AssertionError(
        f"{run.labels('error')[k]} has not settled by t = {by:.6g}: it is off by "
        f"{errors[k, late][at]:.6g} at t = {t[late][at]:.6g}, where {allowed[k]:.3g} is allowed; "
        f"{ending}{assumed}{uncovered(run)}"
    )


def _index(t: Array, after: float) -> int:
    if number(after, "after") > t[-1]:
        raise ValueError(f"after is {after:g} but the run ends at {t[-1]:g}: run for longer")
    return int(np.searchsorted(t, after))


def _assert_inside(
    run: Reading, which: str, fault: str, band: Band, slack: Array | float, start: int = 0
) -> None:
    __tracebackhide__ = True
    t, values, (low, high) = run.t[start:], run.signal(which)[:, start:], band
    with np.errstate(invalid="ignore"):
        excess = np.nan_to_num(np.maximum(values.T - high, low - values.T), nan=np.inf)
    excess[excess <= slack] = 0
    if excess.any():
        worst, k = divmod(int(excess.argmax()), len(values))
        value = values[k, worst]
        if value < low[k] != -high[k]:
            passed = f"less than the {low[k]:.6g}"
        else:
            passed = f"more than the {high[k]:.6g}"
        raise AssertionError(
            f"{run.labels(which)[k]} is {fault} from t = {t[np.argmax(excess[:, k] > 0)]:.6g}: at "
            f"t = {t[worst]:.6g} it is {value:.6g}, which is {excess[worst, k]:.3g} {passed} "
            f"allowed{uncovered(run)}"
        )
