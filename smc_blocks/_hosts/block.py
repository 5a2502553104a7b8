"""The base of every bdsim block of ours. ``tests/hosts/`` fails if bdsim's internals change."""

import re
from copy import deepcopy
from typing import Any, Self

import numpy as np
from bdsim import Block

from .._base import Array, WiringError, check_blockargs
from .callers import acting
from .clocks import clock_like, unregister
from .internals import check_host
from .run import Run
from .wiring import inputs_at, passes_through

_WIRING = (
    "_bd",
    "_id",
    "_input_wires",
    "_output_wires",
    "_inport_slots",
    "_outport_slots",
    "_parents",
    "_output_values",
    "_sequence",
    "_running",
    "_unchecked",
    "_run",
)
"""The attributes that tie a block to a diagram or a run."""


class HostedBlock(Block):
    """Checks its keywords and the width of each input, joins each run, and can be copied."""

    is_controller = False
    """Whether ``run_diagram`` watches the block's ports."""
    _widths: tuple[int, ...] = ()
    _unchecked = False

    def __init__(self, **blockargs: Any) -> None:
        check_host("bdsim")
        check_blockargs(blockargs, type(self))
        if blockargs.get("clock") is not None and blockargs.get("blockclass") != "sampled":
            remedy = "use its sampled(clock)" if self.is_controller else "leave clock out"
            raise ValueError(f"{type(self).__name__} is continuous and takes no clock: {remedy}")
        super().__init__(**blockargs)
        unregister([self._clock])

    def signal(self, value: Any, port: int) -> Array:
        """An input as a flat vector: bdsim hands a vector of one element over as a scalar."""
        array = np.asarray(value)
        size = self._widths[port]
        if array.shape == (size,) and array.dtype == np.float64:
            return array
        if array.size != size or array.dtype.kind not in "fiub" or array.squeeze().ndim > 1:
            raise WiringError(
                f"input {port} of {self.name or self.type} gets {array.dtype} of shape "
                f"{array.shape}, the wrong width or type: wire it to a real vector of width {size}"
            )
        return array.astype(float, copy=False).reshape(-1)

    def signals(self, u: list[Any]) -> Array:
        """The inputs, end to end. Zeros stand in for them if none are given."""
        ports = [self.signal(value, port) for port, value in enumerate(u)]
        return np.concatenate(ports) if ports else np.zeros(sum(self._widths))

    def compile(self) -> None:
        super().compile()
        self.reset()
        self._unchecked = True

    def output_safe(self, t: Any, u: Any, x: Any) -> Any:
        # Raised from here, the error reaches the user as it is, not as bdsim's "Fatal failure".
        if self._unchecked:
            self._unchecked = False
            for port, value in enumerate(u if passes_through(self) else _first_inputs(self)):
                self.signal(value, port)
        return super().output_safe(t, u, x)

    def start_safe(self, simstate: Any) -> None:
        self.join(simstate).starting = self
        super().start_safe(simstate)

    def validate_start(self) -> None:
        """bdsim calls this once every block has started."""
        run = self.__dict__.pop("_run", None)
        if run is not None:
            run.begin()

    def join(self, simstate: Any) -> Run:
        """What our blocks share in the run that ``simstate`` belongs to."""
        if not hasattr(simstate, "smc_blocks"):
            # Neither ``self.bd`` nor its simulator need be the one that runs.
            diagram = next((bd for bd in acting("start") if hasattr(bd, "plan")), None)
            simstate.smc_blocks = self._run = Run(simstate, diagram)
        return simstate.smc_blocks

    def __getstate__(self) -> dict[str, Any]:
        """The block alone: a diagram cannot be pickled."""
        state = {key: value for key, value in self.__dict__.items() if key not in _WIRING}
        state["_id"] = None
        if re.fullmatch(rf"(.*/)?{re.escape(self.type)}\.\d+", self.name or ""):
            state["_name"] = state["_name_tex"] = None  # The next diagram gives its own.
        if self._clock is not None:
            state["_clock"] = clock_like(self._clock)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.reset()

    def __copy__(self) -> Self:
        """An unwired block that shares nothing that can change. A diagram's name stays behind."""
        twin = object.__new__(type(self))
        twin.__setstate__(deepcopy(self.__getstate__(), {id(self): twin}))
        if self._bd is not None:
            twin.name = None
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """With its wires, which ``SUBSYSTEM`` needs."""
        twin = memo[id(self)] = object.__new__(type(self))
        twin.__dict__.update(deepcopy(self.__dict__, memo))
        return twin


def _first_inputs(block: Block) -> list[Any]:
    """A block's inputs at t = 0. bdsim does not hand them over at compile time if it has state."""
    try:
        return inputs_at(block, 0.0)
    except Exception:  # bdsim is about to evaluate the failing block, and will report it.
        return []


def withdraw_if_unwired(block: Block) -> None:
    """Take a loose block out of its diagram, which it would keep from compiling."""
    diagram = block._bd
    if diagram is not None and not any(
        block in (w.start.block, w.end.block) for w in diagram.wirelist
    ):
        diagram.delete_block(block)
        block.bd = None
