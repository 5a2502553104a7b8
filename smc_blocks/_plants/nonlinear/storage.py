"""A graph as lists of text and numbers, and back again with every entry checked."""

from math import isfinite
from typing import Any

import numpy as np

from .graph import Graph
from .operations import LEAVES, OPERATIONS, Node
from .tracing import MAX_OPERATIONS


def graph_to_data(graph: Graph) -> dict[str, Any]:
    """Each node is [operation, operands, numbers, the place of its line in ``lines``]."""
    lines = {line: k for k, line in enumerate(dict.fromkeys(node.line for node in graph.nodes))}
    nodes = [
        [node.operation, list(node.operands), list(node.numbers), lines[node.line]]
        for node in graph.nodes
    ]
    return {"nodes": nodes, "results": list(graph.results), "lines": list(lines)}


def graph_from_data(data: Any, size: int) -> Graph:
    if len(data["nodes"]) > MAX_OPERATIONS:
        raise ValueError(f"it has more than {MAX_OPERATIONS:,} operations")
    nodes: list[Node] = []
    for operation, operands, numbers, line in data["nodes"]:
        (line,) = _places([line], len(data["lines"]))
        if not all(type(one) in (int, float) and isfinite(one) for one in numbers):
            raise ValueError(f"node {len(nodes)} holds something other than finite numbers")
        places, text = _places(operands, len(nodes)), str(data["lines"][line])
        node = Node(operation, places, tuple(map(float, numbers)), text)
        if not _well_formed(node, size):
            raise ValueError(f"node {len(nodes)} is not a known operation on its operands")
        nodes.append(node)
    return Graph(size, tuple(nodes), _places(data["results"], len(nodes)))


def _places(given: Any, count: int) -> tuple[int, ...]:
    if not all(type(k) is int and 0 <= k < count for k in given):
        raise ValueError(f"{given!r:.40} refers to something that does not come before it")
    return tuple(given)


def _well_formed(node: Node, size: int) -> bool:
    name, numbers = node.operation, node.numbers
    if name in LEAVES:
        fits = name == "constant" or numbers[0] in range(size)
        return fits and len(numbers) == 1 and not node.operands
    # An impulse arises only in a derivative.
    if name not in OPERATIONS or name == "impulse" or len(node.operands) != OPERATIONS[name].arity:
        return False
    if name != "interp":
        return not numbers
    count, odd = divmod(len(numbers), 2)
    return count > 1 and not odd and bool((np.diff(numbers[:count]) > 0).all())
