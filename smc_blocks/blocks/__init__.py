"""The bdsim blocks.

bdsim's loader parses, and does not import, each file here whose name has no leading underscore. So
each block states ``nin``, ``nout`` and ``_blockclass`` as literals, and helpers stay in the others.
"""

from ._controller import ControllerBlock, block_for
from ._designed import DesignedBlock
from ._headless import run_diagram
from ._load import load
from ._sampled import SampledController
from ._surface import SlidingSurface
from .control_system import ControlSystem
from .controllers import UVC, VSC
from .differentiator import Differentiator
from .plant import PolytopicPlant
from .saved import SavedController
from .sliding_controller import SlidingController
from .sliding_observer import SlidingObserver
from .super_twisting import SuperTwisting

__all__ = [
    "UVC",
    "VSC",
    "ControlSystem",
    "ControllerBlock",
    "DesignedBlock",
    "Differentiator",
    "PolytopicPlant",
    "SampledController",
    "SavedController",
    "SlidingController",
    "SlidingObserver",
    "SlidingSurface",
    "SuperTwisting",
    "block_for",
    "load",
    "run_diagram",
]
