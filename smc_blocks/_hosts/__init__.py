"""All that leans on the internals of bdsim or of python-control."""

from .block import HostedBlock, withdraw_if_unwired
from .clocks import own_clock
from .editor import beside_diagram
from .foreign import has_feedthrough, holds_controller, picklable, realise
from .results import ports_of, remember_controllers
from .signals import (
    Selector,
    from_bdsim,
    from_control,
    inputs_of,
    named_states,
    rows_of,
    times,
    watched_in,
)
from .switch import HostedSwitch
from .systems import Names, io_system, labels, plant_system

__all__ = [
    "HostedBlock",
    "HostedSwitch",
    "Names",
    "Selector",
    "beside_diagram",
    "from_bdsim",
    "from_control",
    "has_feedthrough",
    "holds_controller",
    "inputs_of",
    "io_system",
    "labels",
    "named_states",
    "own_clock",
    "picklable",
    "plant_system",
    "ports_of",
    "realise",
    "remember_controllers",
    "rows_of",
    "times",
    "watched_in",
    "withdraw_if_unwired",
]
