"""Design and simulate with the installed wheel, far from the checkout."""

import sys
from importlib.metadata import version
from importlib.resources import files
from importlib.util import find_spec

import smc_blocks
from designers import design_vsc
from smc_blocks.testing import assert_reaches, run_diagram

assert smc_blocks.__file__.startswith(sys.prefix)
assert version("smc-blocks") == smc_blocks.__version__
assert find_spec("diagrams") is None
assert all((files(package) / "py.typed").is_file() for package in ("smc_blocks", "designers"))

B = smc_blocks.Polytope.rotation(0.52, 0.79)
relay = design_vsc(B, [6, -3], u_max=50)


def build(bd):
    plant = bd.POLYTOPICPLANT(B, x0=[6, -3])
    plant >> bd.VSC(relay.K) >> plant


print(f"the wheel's loop arrives at {assert_reaches(run_diagram(build, 1), relay):.4f} s")
