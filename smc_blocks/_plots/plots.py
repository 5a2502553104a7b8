"""Plots in python-control's manner: they take ``ax=``, return the figure and never show it."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import Array, up
from .._hosts import Selector
from .._results import Reading
from .drawing import axes_for, finish, visible
from .panels import PROMISE, draw_bare_run, draw_plant_run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_run(
    result: Any,
    controller: Any = None,
    *,
    ax: Any = None,
    sigma: Selector = None,
    u: Selector = None,
    x: Selector = None,
    y: Selector = None,
    r: Selector = None,
) -> "Figure":
    """A run against what was promised for it.

    For the bare loop: sigma with the guaranteed time, and the inputs with their limits. For a whole
    plant, each on axes of its own: the outputs with the reference and the proved band, the inputs,
    sigma, and the states with their proved ranges, as far as the result shows them. Give ``ax``
    up to four axes, and they get all the outputs, the inputs, the states and sigma in turn.

    :param result: what ``sim.run``, ``input_output_response`` or ``simulate`` returned

    >>> from smc_blocks import VSC, PolytopicPlant, plot_run, simulate
    >>> figure = plot_run(simulate(VSC(-2), PolytopicPlant(1, x0=3), 2))
    >>> [ax.get_ylabel() for ax in figure.axes]
    ['sigma', 'u']
    """
    run = Reading(result, controller, sigma=sigma, u=u, x=x, y=y, r=r)
    return (draw_bare_run if run.bare else draw_plant_run)(run, ax)


def plot_phase_plane(
    result: Any,
    controller: Any = None,
    *,
    ax: "Axes | None" = None,
    channels: tuple[int, int] = (0, 1),
    sigma: Selector = None,
) -> "Figure":
    """Two states against each other, with the outline of the certificate's start set.

    :param result: one result, or a list of them to be drawn in one colour

    >>> from smc_blocks import VSC, PolytopicPlant, plot_phase_plane, simulate
    >>> plant = PolytopicPlant([[1, 0], [0, 1]], x0=[3, 1])
    >>> figure = plot_phase_plane(simulate(VSC([[-2, 0], [0, -2]]), plant, 2))
    """
    results = result if isinstance(result, list | tuple) else [result]
    runs = [Reading(one, controller, sigma=sigma, x=sigma) for one in results]
    paths, pair = [run.signal("x") for run in runs], list(channels)
    if not paths or len(set(pair)) != 2 or not set(pair) <= set(range(len(paths[0]))):
        raise ValueError(f"channels is {channels}: give two different channels that sigma has")
    figure, (axes,) = axes_for(ax)
    name = "sigma" if runs[0].bare else "x"
    if controller is not None:
        name = visible(getattr(controller, "name_tex", None) or type(controller).__name__)
    colour = None
    for path in paths:
        label = None if colour else name
        (line,) = axes.plot(*path[pair], "o-", markevery=[0], color=colour, label=label)
        colour = line.get_color()
    if runs[0].claims is not None:
        angles = np.linspace(0, 2 * np.pi, 721) + 1e-3
        directions = np.zeros((len(angles), len(paths[0])))
        directions[:, pair] = np.c_[np.cos(angles), np.sin(angles)]
        outline = runs[0].claims.start.farthest(directions).T[pair]
        axes.fill(*outline, alpha=0.12, color=colour, label=f"{name} start set")
    labels = runs[0].labels("x")
    finish(axes, labels[pair[0]], labels[pair[1]])
    return figure


def plot_sweep(
    durations: Array, worst_time: float, guarantee: float, name: str, ax: "Axes | None"
) -> "Figure":
    figure, (axes,) = axes_for(ax)
    reached = durations[np.isfinite(durations)]
    top = max(guarantee, reached.max(initial=0)) or 1.0
    axes.hist(reached, bins=50, range=(0, top), label=f"{len(reached)} of {len(durations)} runs")
    if np.isfinite(worst_time):
        axes.axvline(worst_time, color="C3", label=f"worst, {worst_time:.5g} s")
    axes.axvline(guarantee, **PROMISE, label=f"guarantee, {up(guarantee)} s")
    finish(axes, f"{name} (s)", "runs")
    return figure


def plot_tradeoff(controllers: Iterable[Any], *, ax: "Axes | None" = None) -> "Figure":
    """Guaranteed time, and the floor under it, against peak input: one curve for each law.

    >>> from designers import design_vsc
    >>> from smc_blocks import plot_tradeoff
    >>> figure = plot_tradeoff(design_vsc(1, [2], u_max=limit) for limit in (1, 2, 4))
    """
    certificates: Sequence[Any] = [getattr(one, "certificate", None) for one in controllers]
    if not certificates or not all(hasattr(type(one), "floor") for one in certificates):
        raise ValueError(
            "controllers must be designed or certified VSC, UVC or SuperTwisting blocks"
        )
    figure, (axes,) = axes_for(ax)
    for law in sorted({one.law.name for one in certificates}):
        rows = [(c.peak.max(), c.reaching_time, c.floor) for c in certificates if c.law.name == law]
        effort, time, floor = np.array(sorted(rows)).T
        (line,) = axes.loglog(effort, time, "o-", label=f"{law} guarantee")
        axes.loglog(effort, floor, ":", color=line.get_color(), label=f"{law} floor")
    axes.tick_params(which="minor", labelsize="x-small")  # Or they overlap on a short range.
    finish(axes, "peak input", "reaching time (s)")
    return figure
