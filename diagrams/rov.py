"""An underwater vehicle with two thrusters at half strength, under the paper's two designs."""

from designers import uvc_lmi, vsc_lmi
from smc_blocks import PolytopicPlant

from ._bare_loop import Runs, run_loop, side_by_side
from ._report import report, show
from .plants import ROV, ROV_START


def run() -> Runs:
    controllers = {
        "VSC": vsc_lmi(ROV, xi=0.2395, phi=0.4),
        "UVC": uvc_lmi(ROV, mu=32.9034, phi=0.4),
    }
    return {
        law: (run_loop(block, PolytopicPlant(ROV, [1, 0, 0, 0], ROV_START), 1.1), block)
        for law, block in controllers.items()
    }


def main() -> None:
    runs = run()
    for law, (out, controller) in runs.items():
        report(f"ROV, {law}", out, controller)
    show(rov_states=side_by_side(runs))


if __name__ == "__main__":
    main()
