"""What every plot does with its axes. Matplotlib is imported only when one is drawn."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LIMITS = "limits"
MOST_COLOURS = 10
"""More signals than this are drawn in one colour, as Matplotlib's would repeat."""
_ROOM_FOR_A_LEGEND = 0.72
_LEGEND_ROWS = 10
_SHORT = 0.08
"""A phase that takes less than this share of a run is stretched to ``_STRETCHED`` of the axis."""
_STRETCHED = 0.35
_SHORTEST_STRETCHED = 1e-9
_STEEPER = 10
"""A signal has jumped if it changes this many times faster than just before."""


def axes_for(ax: Any, rows: int = 1, most: int | None = None) -> tuple["Figure", list["Axes"]]:
    """The user's axes, at ``most`` so many; or else a new figure with ``rows`` of them."""
    from matplotlib import pyplot

    if ax is None:
        ax = pyplot.subplots(rows, sharex=True, figsize=(8, 4.8), layout="constrained")[1]
    axes, most = list(np.ravel(ax)), most or rows
    if not 1 <= len(axes) <= most or not all(isinstance(one, pyplot.Axes) for one in axes):
        raise ValueError(f"ax must be Matplotlib axes, {most} at most")
    return axes[0].figure.figure, axes


def finish(ax: "Axes", xlabel: str, ylabel: str) -> None:
    """Label the axes, and put the legend beside them, where it covers nothing."""
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.grid(alpha=0.3)
    count = len(ax.get_legend_handles_labels()[0])
    if not count:
        return
    if ax.get_legend() is None and ax.figure.figure.get_layout_engine() is None:
        box = ax.get_position()
        ax.set_position((box.x0, box.y0, box.width * _ROOM_FOR_A_LEGEND, box.height))
    legend = ax.legend(
        fontsize="small",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        ncols=-(-count // _LEGEND_ROWS),
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    for line in legend.get_lines():
        if str(line.get_label()).endswith(LIMITS):  # Their own dots may be too sparse to show here.
            line.set_linestyle(":")


def visible(label: str) -> str:
    """Matplotlib hides a label that starts with an underscore."""
    return f" {label}" if label.startswith("_") else label


def draw_signals(
    ax: "Axes", t: Array, values: Array, labels: Sequence[str], style: str = "curve"
) -> list[Any]:
    """One line for each signal. Returns their colours.

    :param style: "curve"; "jumps", for a curve that may jump; or one of Matplotlib's steps
    """
    colours: list[Any] = []
    crowded = len(values) > MOST_COLOURS
    for row, label in zip(values, labels, strict=True):
        named: dict[str, Any] = {"label": visible(label)}
        if crowded and colours:
            named = {"color": colours[0]}
        elif crowded:
            named = {"label": visible(f"{labels[0]} to {labels[-1]}")}
        points = _with_corners(t, row) if style == "jumps" else (t, row)
        (line,) = ax.plot(*points, drawstyle=style if "steps" in style else "default", **named)
        colours.append(line.get_color())
    return colours


def _with_corners(t: Array, values: Array) -> tuple[Array, Array]:
    """A run has the value after a switch, but not the one just before. Put that in."""
    with np.errstate(all="ignore"):
        change, span = np.abs(np.diff(values)), np.diff(t)
        slope = np.nan_to_num(change / span, posinf=0)
        neighbours = np.maximum(np.r_[0, slope[:-1]], np.r_[slope[1:], 0])
        flat_before = np.r_[False, slope[:-1] == 0] & np.r_[slope[1:] != slope[:-1], True]
        steep = (slope > _STEEPER * neighbours) | flat_before & (change > np.ptp(values) / 5)
    jumps = np.flatnonzero(steep & (len(t) > 2))
    return np.insert(t, jumps + 1, t[jumps + 1]), np.insert(values, jumps + 1, values[jumps])


def stretch_start(axes: Sequence["Axes"], t: Array, *phases: float | None) -> str:
    """Give room to the longest of these phases that is short. Returns the label of the axis."""
    from matplotlib.ticker import MaxNLocator, NullLocator

    whole = t[-1] - t[0]
    short = [one for one in phases if one and _SHORTEST_STRETCHED < one / whole < _SHORT]
    if not short:
        return "time (s)"
    ticks = np.array(MaxNLocator(2, steps=[1, 2, 5, 10]).tick_values(0, 1.1 * max(short)))
    phase = ticks[-1]
    knee, gain = t[0] + phase, _STRETCHED / (1 - _STRETCHED) * (whole - phase) / phase
    if gain <= 1:
        return "time (s)"
    later = np.array(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(t[0], t[-1]))
    for ax in axes:
        scale = partial(_bent, knee, gain), partial(_bent, knee, 1 / gain)
        ax.set_xscale("function", functions=scale)
        ax.axvspan(t[0], knee, color="0.5", alpha=0.08, linewidth=0)
    shown = np.r_[t[0], knee, later[(later > knee + whole / 8) & (later <= t[-1])]]
    for ax in axes:
        ax.set_xticks(shown, [f"{tick:g}" for tick in shown])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.set_xlim(t[0] - phase / 20, t[-1])
    return f"time (s), stretched up to {knee:g}"


def _bent(knee: float, gain: float, t: Array) -> Array:
    return np.where(t < knee, knee + (t - knee) * gain, t)
