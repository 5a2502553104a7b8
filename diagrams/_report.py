"""What every example does with its results."""

from decimal import ROUND_CEILING, Context
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smc_blocks.testing import assert_reaches, assert_settles


def up(time: float) -> str:
    """A guaranteed time to five figures, rounded up so that it stays true."""
    return f"{float(Context(5, ROUND_CEILING).create_decimal(repr(float(time)))):.5g}"


def report(label: str, result: Any, controller: Any) -> None:
    """Check that the run kept its guarantee, and print both times."""
    simulated, certificate = assert_reaches(result, controller), controller.certificate
    print(f"{label}: guaranteed {up(certificate.reaching_time)} s, simulated {simulated:.4f} s")


def report_settling(label: str, result: Any, controller: Any, tol: float) -> None:
    """Likewise for the time from which the outputs are within ``tol``, under a constant load."""
    simulated = assert_settles(result, controller, tol=tol, constant=True)
    guaranteed = up(controller.certificate.settling_time(tol, constant=True))
    print(f"{label}, to within {tol:g}: guaranteed {guaranteed} s, simulated {simulated:.4g} s")


def legends(*axes: Axes) -> None:
    """Beside the axes, as the package's own plots have them."""
    for ax in axes:
        ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def show(**figures: Figure) -> None:
    """Save each figure in ``figures/`` and, if there is a screen, show it."""
    folder = Path("figures")
    folder.mkdir(exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=110)
        print(f"saved {folder / name}.png")
    if any(figure.canvas.required_interactive_framework for figure in figures.values()):
        plt.show()
