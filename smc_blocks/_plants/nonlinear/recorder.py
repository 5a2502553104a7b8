"""A graph under construction, in which nothing is recorded twice."""

from collections.abc import Callable, Sequence

from .operations import Node


class Untraceable(TypeError):
    """Says what a function did that cannot be recorded, and what to write instead."""


class Recorder:
    """Nodes, each known by its place in ``nodes``. Only exact identities are simplified.

    :param most: the greatest number of nodes
    :param locate: gives the user's line, for each new node
    """

    def __init__(self, most: int, locate: Callable[[], str] = str) -> None:
        self.nodes: list[Node] = []
        self._most, self._locate = most, locate
        self._known: dict[tuple[object, ...], int] = {}
        self.zero, self.one, self._minus_one = map(self.constant, (0, 1, -1))

    def constant(self, value: float) -> int:
        return self.record("constant", numbers=(float(value),))

    def record(self, operation: str, *operands: int, numbers: tuple[float, ...] = ()) -> int:
        if operation in ("add", "multiply"):
            operands = tuple(sorted(operands))
        key = (operation, operands, numbers)
        if key not in self._known:
            place = self._simpler(operation, *operands) if operands else None
            if place is None:
                place = len(self.nodes)
                if place >= self._most:
                    raise Untraceable(
                        f"it takes more than {self._most:,} operations. Give a simpler model"
                    )
                self.nodes.append(Node(*key, self._locate() if operands else ""))
            self._known[key] = place
        return self._known[key]

    def _simpler(self, operation: str, a: int, b: int = -1, c: int = -1) -> int | None:
        """Zero, one and minus one are the first nodes, so in a sum or product they come as a."""
        match operation:
            case "add" if a == self.zero:
                return b
            case "subtract" if b == self.zero:
                return a
            case "subtract" if a == self.zero:
                return self.record("negative", b)
            case "multiply" | "divide" | "negative" if a == self.zero:
                return a
            case "multiply" if a == self.one:
                return b
            case "multiply" if a == self._minus_one:
                return self.record("negative", b)
            case "multiply" if a == b:
                return self.record("square", a)
            case "divide" if b == self.one:
                return a
            case "negative" if self.nodes[a].operation == "negative":
                return self.nodes[a].operands[0]
            case "negative" if self.nodes[a].operation == "constant":
                return self.constant(-self.nodes[a].numbers[0])
            case "select" if b == c:
                return b
        return None


def pruned(
    nodes: Sequence[Node], results: Sequence[int]
) -> tuple[tuple[Node, ...], tuple[int, ...]]:
    """Only the nodes that the results need, and the results' places among them."""
    needed = set(results)
    for k in reversed(range(len(nodes))):
        if k in needed:
            needed.update(nodes[k].operands)
    places = {old: new for new, old in enumerate(sorted(needed))}
    kept = (
        nodes[old]._replace(operands=tuple(places[k] for k in nodes[old].operands))
        for old in places
    )
    return tuple(kept), tuple(places[k] for k in results)
