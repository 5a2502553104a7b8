"""A compiled diagram as the right-hand side that the sliding solver integrates."""

from collections.abc import Callable, Collection
from operator import attrgetter
from typing import Any

import numpy as np
from bdsim import BlockDiagram

from .._base import Array, ChatteringError, WiringError
from .._laws import Relay
from .switch import HostedSwitch
from .wiring import as_delivered, direct_sources, passes_through

_WIDEST_SIGN = 128
_VALUE = attrgetter("value")


class Field:
    """y' at (t, y), without bdsim's checks on each signal.

    Those still run at every time that is logged. A solver's trial point may fail them harmlessly,
    and they take as long as the blocks themselves. A ``SIGN`` is evaluated as a relay of ours.

    :param switching: the blocks whose outputs jump with a switch
    """

    def __init__(self, diagram: BlockDiagram, simstate: Any, switching: Collection[Any]) -> None:
        self._diagram, self._simstate = diagram, simstate
        blocks = [block for group in diagram.plan for block in group]
        signs = [block for block in blocks if block.type == "sign"]
        relays = {
            block: _as_relay(block) for block in signs if _stands_alone(block, {*switching, *signs})
        }
        self._outputs: list[tuple[Any, ...]] = [
            (one, relays.get(one, one.output), one._inport_slots, one._outport_slots, vars(one))
            for one in blocks
        ]
        self._spans: list[tuple[Any, slice]] = list(diagram.xindex.slices.items())
        self._states: dict[Any, Any] = {}

    def restart(self) -> None:
        """Take up the states of the clocked blocks, which hold until the next tick."""
        self._states = self._diagram.state_map(None, self._simstate)

    def __call__(self, t: float, y: Array) -> Array:
        diagram, simstate = self._diagram, self._simstate
        simstate.t = t
        simstate.count += 1
        simstate.stats.ydot_calls += 1
        simstate.reset_event_probe_cache()
        states = diagram._state_map = self._states
        for block, span in self._spans:
            states[block] = y[span]
        try:
            for block, output, inputs, outputs, attributes in self._outputs:
                published = attributes["_output_values"] = []
                for k, value in enumerate(output(t, [*map(_VALUE, inputs)], states.get(block))):
                    outputs[k].value = value = as_delivered(value)
                    published.append(value)
            rates = np.empty(len(y))
            for block, span in self._spans:
                rate = block.deriv(t, [*map(_VALUE, block._inport_slots)], states[block])
                rates[span] = rate.reshape(span.stop - span.start)
            return rates
        except (WiringError, ChatteringError):
            raise
        except Exception:  # Let bdsim meet it too, and report it in its own way.
            diagram.evaluate(states, t, sinks=False)
            return diagram.deriv(t)


def _stands_alone(sign: Any, switching: Collection[Any]) -> bool:
    """Whether a ``SIGN`` of real numbers neither reads a switch's output nor is read by one."""
    value = np.asarray(sign.inport_values[0])
    if value.dtype != float or value.ndim > 1 or not 0 < value.size <= _WIDEST_SIGN:
        return False
    return direct_sources(sign).isdisjoint(switching) and not any(
        sign in direct_sources(block) for block in switching if passes_through(block)
    )


def _as_relay(sign: Any) -> Callable[[float, list[Any], Any], list[Any]]:
    switch = HostedSwitch(Relay(np.eye(np.size(sign.inport_values[0]))), sign.name)
    return lambda t, u, x: [switch(t, np.array(u[0], dtype=float, ndmin=1))]
