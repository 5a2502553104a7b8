"""Draw the icons that bdsim's editor shows: ``python smc_blocks/blocks/Icons/draw.py``.

As bdsim's own, each is 250 x 250, in black on nothing, and is named after its block in lower case.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from numpy.typing import ArrayLike

PIXELS = 250
THIN, MEDIUM, THICK = 5, 10, 17
"""Widths of line, in pixels. The drawings span -1 to 1 each way."""


def line(ax: Axes, x: ArrayLike, y: ArrayLike, width: float = THICK) -> None:
    ax.plot(x, y, "k", linewidth=width, solid_capstyle="butt", solid_joinstyle="miter")


def cross(ax: Axes) -> None:
    line(ax, [-0.95, 0.95], [0, 0], THIN)
    line(ax, [0, 0], [-0.95, 0.95], THIN)


def vsc(ax: Axes) -> None:
    """A relay with two channels, which sets it apart from bdsim's SIGN."""
    cross(ax)
    line(ax, [-0.88, 0, 0, 0.88], [-0.72, -0.72, 0.72, 0.72])
    line(ax, [-0.88, 0, 0, 0.88], [-0.38, -0.38, 0.38, 0.38], MEDIUM)


def uvc(ax: Axes) -> None:
    """An arrow to the unit circle."""
    cross(ax)
    ax.add_patch(Circle((0, 0), 0.8, fill=False, linewidth=MEDIUM))
    ax.arrow(
        0,
        0,
        0.54,
        0.54,
        width=0.13,
        head_width=0.38,
        head_length=0.34,
        length_includes_head=True,
        color="k",
        linewidth=0,
    )


def supertwisting(ax: Axes) -> None:
    """The path that twists into the origin."""
    cross(ax)
    turns = np.linspace(0, 2.4, 400)
    radius, angle = 0.92 * (1 - turns / 2.4) ** 1.4, 0.8 * np.pi - 2 * np.pi * turns
    line(ax, radius * np.cos(angle) * 1.05, radius * np.sin(angle) * 1.05, 13)


def slidingcontroller(ax: Axes) -> None:
    """A path that meets the surface, and slides along it to its goal."""
    line(ax, [-0.92, 0.92], [0.55, -0.92], THIN)
    share = np.linspace(0, 1, 50)
    x, y = 0.75 - 1.2 * np.sin(share * np.pi / 2), 0.174 + 0.66 * np.cos(share * np.pi / 2)
    line(ax, [*x, 0.45], [*y, -0.545])
    ax.add_patch(Circle((0.5, -0.585), 0.19, color="k"))


def savedcontroller(ax: Axes) -> None:
    """A relay on a sheet of paper."""
    sheet = [(-0.68, -0.9), (0.68, -0.9), (0.68, 0.5), (0.28, 0.9), (-0.68, 0.9)]
    ax.add_patch(Polygon(sheet, fill=False, linewidth=MEDIUM))
    line(ax, [0.28, 0.28, 0.68], [0.9, 0.5, 0.5], THIN)
    line(ax, [-0.45, 0, 0, 0.45], [-0.52, -0.52, 0.16, 0.16])


def polytopicplant(ax: Axes) -> None:
    """B, within its vertices."""
    vertices = [(-0.82, -0.3), (-0.05, -0.83), (0.8, -0.45), (0.62, 0.68), (-0.48, 0.8)]
    ax.add_patch(Polygon(vertices, fill=False, linewidth=MEDIUM))
    for vertex in vertices:
        ax.add_patch(Circle(vertex, 0.13, color="k"))
    ax.text(0, -0.06, "B", size=130, style="italic", weight="bold", ha="center", va="center")


def controlsystem(ax: Axes) -> None:
    """The equations of a system."""
    for y, text in (
        (0.25, r"$\mathbf{\dot x\!=\!f(x,\!u)}$"),
        (-0.5, r"$\mathbf{y\!=\!h(x,\!u)}$"),
    ):
        ax.text(0, y, text, size=47, ha="center")


def differentiator(ax: Axes) -> None:
    """The operator."""
    ax.text(0, 0, r"$\mathbf{\frac{d}{dt}}$", size=160, ha="center", va="center")


def slidingobserver(ax: Axes) -> None:
    """The estimates of the state and of the disturbance."""
    ax.text(0, -0.05, r"$\mathbf{\hat x,\!\hat d}$", size=115, ha="center", va="center")


def main() -> None:
    for draw in (
        vsc,
        uvc,
        supertwisting,
        slidingcontroller,
        savedcontroller,
        polytopicplant,
        controlsystem,
        differentiator,
        slidingobserver,
    ):
        # At 72 dots an inch, a point is a pixel.
        figure = Figure(figsize=(PIXELS / 72, PIXELS / 72), dpi=72)
        ax = figure.add_axes((0, 0, 1, 1), xlim=(-1, 1), ylim=(-1, 1))
        ax.set_axis_off()
        draw(ax)
        path = Path(__file__).with_name(f"{draw.__name__}.png")
        figure.savefig(path, transparent=True, metadata={"Software": None})


if __name__ == "__main__":
    main()
