"""The proof for a linear plant whose controller stays within its boundary layer."""

from .bounds import Analysis, Bounds, tabulated_plants
from .cells import DELAY, GAIN, LAG, MAX_CELLS, Cells, Hull
from .certificate import Evidence, LayerCertificate, Margins
from .hold import Shape, sample
from .loop import Loop, close, delay_line, open_loop, stacked, with_no_hold
from .responses import MAX_SAMPLES
from .scenarios import Scenario, Scenarios, scenarios

__all__ = [
    "DELAY",
    "GAIN",
    "LAG",
    "MAX_CELLS",
    "MAX_SAMPLES",
    "Analysis",
    "Bounds",
    "Cells",
    "Evidence",
    "Hull",
    "LayerCertificate",
    "Loop",
    "Margins",
    "Scenario",
    "Scenarios",
    "Shape",
    "close",
    "delay_line",
    "open_loop",
    "sample",
    "scenarios",
    "stacked",
    "tabulated_plants",
    "with_no_hold",
]
