"""The derivatives of a graph, as another graph, by the chain rule from the variables forward."""

from collections.abc import Sequence
from typing import Any

from .operations import JUMPS, OPERATIONS, Node
from .recorder import Recorder, Untraceable, pruned
from .terms import Term, place_of, record

_MOST_NODES = 200_000


def differentiate(
    nodes: Sequence[Node], wanted: Sequence[tuple[int, int]], frozen: bool = False
) -> tuple[tuple[Node, ...], tuple[int, ...]]:
    """The nodes and results of a graph for each (node, variable) in ``wanted``.

    :param frozen: take the side of each jump as given, so that it adds no impulse
    """
    recorder = Recorder(_MOST_NODES)
    variables = {variable for _, variable in wanted}
    places: list[int] = []
    gradients: list[dict[int, int]] = []
    try:
        for node in nodes:
            operands = [places[k] for k in node.operands]
            places.append(recorder.record(node.operation, *operands, numbers=node.numbers))
            if node.operation == "variable" and node.numbers[0] in variables:
                gradients.append({int(node.numbers[0]): recorder.one})
            else:
                known = [gradients[k] for k in node.operands]
                terms = [Term(recorder, place) for place in (places[-1], *operands)]
                gradients.append(_chain(node, terms, known, frozen) if any(known) else {})
    except Untraceable as error:
        raise ValueError(f"the model is too large to differentiate: {error}") from None
    results = [gradients[k].get(variable, recorder.zero) for k, variable in wanted]
    return pruned(recorder.nodes, results)


def _chain(
    node: Node, terms: list[Term], known: list[dict[int, int]], frozen: bool
) -> dict[int, int]:
    """A node's gradient, from its result and operands (``terms``) and the operands' gradients."""
    result, first, *others = terms
    recorder, name = result.recorder, node.operation
    zero, add = recorder.zero, recorder.record
    partials: tuple[Any, ...] = ()
    guard = None
    if rule := OPERATIONS[name].partials:
        partials = rule(*terms)
    elif name == "interp":
        count = len(node.numbers) // 2
        partials = (_slope(first, node.numbers[:count], node.numbers[count:]),)
    elif name == "impulse" or (name in JUMPS and not frozen):
        partials = (record("impulse", first),)
    if name == "select":
        guard, above, below = first, known[1], known[2]
    elif name in ("minimum", "maximum"):
        # At a tie the first operand is taken: in a clip, that is the signal and not its limit.
        guard = first - others[0] if name == "minimum" else others[0] - first
        below, above = known

    gradient = {}
    factors = [place_of(partial, recorder) for partial in partials]
    for variable in sorted(set().union(*known)):
        total = zero
        if guard is not None:
            total = add("select", guard.place, above.get(variable, zero), below.get(variable, zero))
        for factor, own in zip(factors, known, strict=False):
            total = add("add", total, add("multiply", factor, own.get(variable, zero)))
        if total != zero:
            gradient[variable] = total
    return gradient


def _slope(x: Term, knots: tuple[float, ...], values: tuple[float, ...]) -> Any:
    """A table's slope at x, as a tree of selects. Over a box, it is the hull of those met."""

    def step(numbers: tuple[float, ...], k: int) -> Term:
        return Term(x.recorder, x.recorder.constant(numbers[k])) - numbers[k - 1]

    def between(first: int, last: int) -> Any:
        """Piece k ends at knot k, and the two outermost pieces are flat."""
        if first == last:
            return step(values, first) / step(knots, first) if 0 < first < len(knots) else 0
        k = (first + last) // 2
        return record("select", x - knots[k], between(k + 1, last), between(first, k))

    return between(0, len(knots))
