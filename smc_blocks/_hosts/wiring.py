"""What reaches the inputs of a block in a compiled diagram."""

from typing import Any

import numpy as np


def as_delivered(value: Any) -> Any:
    """bdsim hands a vector of one element over as a scalar."""
    return value[0] if isinstance(value, np.ndarray) and value.shape == (1,) else value


def passes_through(block: Any) -> bool:
    """Whether a block's output depends on its input at the same instant."""
    return block.feedthrough if block.hasstate else block.blockclass != "source"


def inputs_at(block: Any, t: float) -> list[Any]:
    """A block's inputs at time ``t``, with every state at its start."""
    outputs: dict[Any, list[Any]] = {}

    def inputs(block: Any) -> list[Any]:
        values = []
        for plug in block.inports:
            source = plug.block
            if source not in outputs:
                given = inputs(source) if passes_through(source) else [None] * source.nin
                state = np.array(source.getstate0()) if source.hasstate else None
                outputs[source] = source.output(t, given, state)
            values.append(as_delivered(outputs[source][plug.port]))
        return values

    return inputs(block)


def depends_on_time_alone(block: Any) -> bool:
    return not any(source.hasstate for source in direct_sources(block))


def direct_sources(block: Any) -> set[Any]:
    """The blocks whose outputs reach the inputs of ``block`` with no state between."""
    found: set[Any] = set()
    waiting = list(block.sources)
    while waiting:
        source = waiting.pop()
        if source not in found and source.blockclass != "sampled" and passes_through(source):
            waiting += source.sources
        found.add(source)
    return found
