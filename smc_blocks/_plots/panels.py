"""The panels of ``plot_run``: signals in time, each with what was promised for it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from bdsim import BDStruct

from .._base import Array, each_up, up
from .._results import Reading, contains, uncovered
from .drawing import LIMITS, MOST_COLOURS, axes_for, draw_signals, finish, stretch_start, visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PROMISE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1}
_BAND: dict[str, Any] = {"alpha": 0.13, "linewidth": 0}
_DOT = 3.0
_PANELS_IN_A_COLUMN = 8
_HEIGHTS = {"y": 2.6, "u": 1.7, "sigma": 1.3, "x": 0.9}
"""Of each signal's axes, in inches."""
_GROUPS = {"y": "output", "u": "input", "x": "state", "sigma": "sigma"}

Panel: TypeAlias = tuple["Axes", str, Sequence[int]]
"""Axes, a kind of signal, and which of those it shows."""


def draw_bare_run(run: Reading, ax: Any) -> "Figure":
    run.signal("sigma")
    if ax is None or np.size(ax) > 1:
        run.signal("u")
    figure, axes = axes_for(ax, 2)
    phases = _draw_sigma(axes[0], run, range(len(run.signal("sigma"))))
    time = stretch_start(axes, run.t, *phases)
    finish(axes[0], "" if axes[1:] else time, "sigma")
    if axes[1:]:
        _draw_inputs(axes[1], run, range(len(run.signal("u"))))
        finish(axes[1], time, "u")
    return figure


def draw_plant_run(run: Reading, ax: Any) -> "Figure":
    run.signal("error")
    if ax is None:
        run.signal("u")
        figure, panels = _new_panels(run)
    else:
        figure, axes = axes_for(ax, most=3 if run.digital else 4)
        groups = zip(axes, _GROUPS, strict=False)
        panels = [(one, which, range(len(run.signal(which)))) for one, which in groups]
    drawers: dict[str, Any] = {
        "y": _draw_outputs,
        "u": _draw_inputs,
        "x": _draw_states,
        "sigma": _draw_sigma,
    }
    phases = [drawers[which](one, run, chosen) for one, which, chosen in panels]
    shared = panels[0][0].get_shared_x_axes().get_siblings(panels[0][0])
    timed = [one for one, which, _ in panels if which != "sigma" or one in shared]
    time = stretch_start(timed, run.t, *phases[0])
    for (one, which, chosen), own in zip(panels, phases, strict=True):
        name = _GROUPS[which] if ax is not None else run.labels(which)[chosen[0]]
        if one not in timed:
            finish(one, stretch_start([one], run.t, *own), name)
        elif one is timed[-1] or (ax is None and _ends_a_column(one, timed)):
            finish(one, time, name)
        else:
            finish(one, "", name)
            one.tick_params(labelbottom=ax is not None)
    return figure


def _new_panels(run: Reading) -> tuple["Figure", list[Panel]]:
    """A column for the outputs, the inputs and sigma, and as many as the states need beside it."""
    from matplotlib import pyplot

    def each(*kinds: str) -> list[tuple[str, int]]:
        return [(one, k) for one in kinds if run.shows(one) for k in range(len(run.signal(one)))]

    states, most = each("x"), _PANELS_IN_A_COLUMN
    columns = [each("y", "u", *["sigma"] * (not run.digital))]
    columns += [states[k : k + most] for k in range(0, len(states), most)]
    heights = [[_HEIGHTS[which] for which, _ in column] for column in columns]
    widths = [7.2] + [4.8] * len(columns[1:])
    size = sum(widths), 0.9 + max(map(sum, heights))
    figure, panels = pyplot.figure(figsize=size, layout="constrained"), []
    grid = figure.add_gridspec(1, len(columns), width_ratios=widths)
    first: Axes | None = None
    for place, column, ratios in zip(range(len(columns)), columns, heights, strict=True):
        rows = grid[place].subgridspec(len(column), 1, height_ratios=ratios)
        for row, (which, k) in enumerate(column):
            axes = figure.add_subplot(rows[row], sharex=None if which == "sigma" else first)
            axes.locator_params("x", nbins=4)
            first = first or axes
            panels.append((axes, which, [k]))
    return figure, cast(list[Panel], panels)


def _ends_a_column(ax: "Axes", timed: list["Axes"]) -> bool:
    return ax.get_gridspec() is not timed[timed.index(ax) + 1].get_gridspec()


def _draw(ax: "Axes", run: Reading, which: str, chosen: Sequence[int], style: str = "curve") -> Any:
    """Returns the number, the colour and the name of each line."""
    labels = [run.labels(which)[k] for k in chosen]
    colours = draw_signals(ax, run.t, run.signal(which)[list(chosen)], labels, style)
    return list(zip(chosen, colours, labels, strict=True))


def _draw_sigma(ax: "Axes", run: Reading, chosen: Sequence[int]) -> tuple[float, float | None]:
    """Returns how long reaching took, and how long it was promised to."""
    t, sigma, claims = run.t, run.signal("sigma"), run.claims
    _draw(ax, run, "sigma", chosen)
    if run.digital:
        return _mark_settling(ax, run, chosen)
    if claims is None or claims.reaching_time is None:
        _say(ax, "not certified" if run.subject and claims is None else None)
        return _arrival(run), None
    if claims.bound is None and uncovered(run):
        return _arrival(run), None
    time = claims.reaching_time
    if claims.bound is not None and not contains(claims.start, sigma[:, 0]):
        time = max(time, claims.bound(sigma[:, 0]))
    ax.axvline(t[0] + time, **PROMISE, label=f"guarantee, {up(time)} s")
    if np.any(claims.surface):
        _shade_after(ax, run, time, np.broadcast_to(claims.surface, len(sigma))[chosen].max())
    return _arrival(run), time


def _shade_after(ax: "Axes", run: Reading, time: float, width: float) -> None:
    span = run.t[0] + time, run.t[-1]
    if span[0] < span[1] and width < np.abs(run.signal("sigma")).max():
        ax.fill_between(span, -width, width, color="black", label="proved band", **_BAND)


def _arrival(run: Reading) -> float:
    sigma = np.abs(run.signal("sigma"))
    first = run.arrival(np.maximum(run.allowance, sigma.max() / 100))
    return float(run.t[first or 0] - run.t[0])


def _mark_settling(ax: "Axes", run: Reading, chosen: Sequence[int]) -> tuple[float, float | None]:
    """Returns how long settling took, and how long it was promised to."""
    took = run.settles_at() - run.t[0]
    if run.claims is None:
        _say(ax, "not certified")
        return took, None
    if uncovered(run):
        _say(ax, "not certified for this start,\nthese signals or this timing")
        return took, None
    tol = run.tolerance()
    if not run.narrower_than_start(tol):
        _say(ax, "no useful settling is proved")
        return took, None
    time, held = run.settling_time(tol)
    if time < np.inf:
        proviso = "\n(constant disturbance)" * (held is True and run.claims.disturbance is not None)
        proviso, tol = "\n(after the last step)" if held == "step" else proviso, tol[chosen]
        within = up(tol.max()) if run.bare or len(tol) != 2 else each_up(tol)
        label = f"guarantee: within {within}\nby {up(time)} s{proviso}"
        ax.axvline(run.t[0] + time, **PROMISE, label=label)
        if run.bare:
            _shade_after(ax, run, time, tol.max())
    return took, time


def _say(ax: "Axes", words: str | None) -> None:
    if words:
        ax.plot([], [], linestyle="none", label=words)


def _draw_outputs(ax: "Axes", run: Reading, chosen: Sequence[int]) -> tuple[float, float | None]:
    t, lines = run.t, _draw(ax, run, "y", chosen)
    goals = run.signal("r") if run.tracks else 0 * run.signal("y")

    def named(alone: str, among_others: str) -> str:
        return (
            alone if len(lines) == 1 else visible(among_others) * (2 * len(lines) <= MOST_COLOURS)
        )

    for k, colour, name in lines if run.tracks else ():
        label = named("reference", f"{name} reference")
        ax.plot(t, goals[k], color=colour, linestyle="-.", linewidth=1, label=label)
    phases, limits = _mark_settling(ax, run, chosen), ax.get_ylim()
    if (band := _proved_errors(run)) is not None:
        for k, colour, name in lines:
            label, (low, high) = named("proved band", f"{name}, proved"), goals[k] + band[:, k]
            ax.fill_between(t, low, high, color=colour, label=label, **_BAND)
        # The band may start far wider than the run, which must stay readable.
        (low, high), margin = ax.get_ylim(), limits[1] - limits[0]
        ax.set_ylim(max(low, limits[0] - margin), min(high, limits[1] + margin))
    return phases


def _proved_errors(run: Reading) -> Array | None:
    """(low and high, output, time). It is not finite where nothing is proved."""
    claims, since = run.claims, run.t - run.t[0]
    if claims is None or claims.envelope is None or uncovered(run):
        return None
    tol = run.tolerance()
    time, held = run.settling_time(tol)
    edges, *sides = claims.envelope(True if held == "step" else held)
    band = np.array(sides)[:, np.searchsorted(edges, since, side="right") - 1].swapaxes(1, 2)
    if held == "step":
        band[..., run.changes[0] :] = np.nan
        band[..., since >= time] = np.array([-tol, tol])[..., None]
    return band if np.isfinite(band).any() else None


def _draw_inputs(ax: "Axes", run: Reading, chosen: Sequence[int]) -> None:
    # At a tick, bdsim logs the value that has been held until then.
    steps = "steps-pre" if isinstance(run.result, BDStruct) else "steps-post"
    lines = _draw(ax, run, "u", chosen, steps if run.digital else "jumps")
    if run.claims is None:
        return
    low, high = (side[chosen] for side in run.claims.limits)
    one_label = len(lines) > MOST_COLOURS
    for side in (high, low):
        for j, (limit, (_, colour, name)) in enumerate(zip(side, lines, strict=True)):
            label = ("" if j else LIMITS) if one_label else visible(f"{name} {LIMITS}")
            # Limits that coincide take turns along the line, so that each colour shows.
            alike = np.flatnonzero(np.abs(side - limit) <= np.max(high - low) / 200).tolist()
            dots = (_DOT * alike.index(j), (_DOT / 2, _DOT * (len(alike) - 0.5)))
            ax.axhline(limit, color=colour, linestyle=dots, label=label * (side is high))


def _draw_states(ax: "Axes", run: Reading, chosen: Sequence[int]) -> None:
    lines = _draw(ax, run, "x", chosen)
    if run.claims is None or run.claims.states is None or uncovered(run):
        return
    for k, colour, name in lines:
        label = "proved range" if len(lines) == 1 else visible(f"{name}, proved")
        low, high = (side[k] for side in run.claims.states)
        ax.axhspan(low, high, color=colour, label=label * (2 * len(lines) <= MOST_COLOURS), **_BAND)
