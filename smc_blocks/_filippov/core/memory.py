"""What one run remembers."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Array, Mask


class Entry(NamedTuple):
    """The switching values at one time, each of which applies while sigma is within ``band``."""

    s: Array
    band: Array
    held: Mask


@dataclass(eq=False)
class Memory:
    """One run, through however many solvers the host starts.

    Controllers refer to it weakly. It ends with its last solver, unless a host keeps it to work
    out its outputs afterwards.
    """

    t_end: float
    corners: ArrayLike = ()
    """The times at which an input is known to have a corner. No step straddles one."""
    option_format: str = "{name}={value}"
    """How the user writes an option of the solver, in this host."""
    first_slide: float = np.inf
    """The first time at which every channel was sliding."""
    log: dict[float, Entry] = field(default_factory=dict, repr=False)
    """An entry for each time that was handed to the host."""
    run: Any = field(default=None, repr=False)
    state: Any = field(default=None, repr=False)

    def close(self) -> None:
        """End the run: its controllers are plain laws again."""
        self.log.clear()
        self.run = self.state = None
