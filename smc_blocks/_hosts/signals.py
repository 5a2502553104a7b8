"""Find a controller's signals in a result of bdsim or of python-control."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from bdsim import BDStruct, Block, Plug

from .._base import Array
from .results import Watched, controllers_in, ports_of

Selector: TypeAlias = str | Block | Plug | slice | Sequence[int] | None
"""For bdsim: a watched block, plug or name, or columns of ``out.y``. For python-control: a signal's
base name, or rows of the outputs."""


def times(result: Any) -> Array:
    t = getattr(result, "t", None)
    if t is None or np.size(t) == 0:
        raise TypeError(
            f"result is a {type(result).__name__} with no times: give what sim.run, "
            "input_output_response or simulate returned"
        )
    return np.asarray(t, dtype=float)


def rows_of(values: Array, selector: Any, which: str) -> Array:
    try:
        return values[list(selector) if isinstance(selector, tuple) else selector]
    except IndexError:
        raise ValueError(
            f"{which} is {selector!r:.40}, but it says where that signal is: give a list of whole "
            f"numbers below {len(values)}, a name, or a watched block"
        ) from None


def watched_in(result: Any, controller: Any) -> Watched | None:
    """Where a controller is in a result of bdsim.

    One that is not wired into that diagram stands for its copy there, or for the only controller.
    """
    if not isinstance(result, BDStruct):
        return None
    found = controllers_in(result)
    wires = getattr(controller, "_input_wires", None)
    if wires and all(wire is not None for wire in wires):
        *inputs, output = map(str, ports_of(controller))
        if not found or any(one.output == output for one in found):
            return Watched(controller, controller.name, tuple(inputs), output)
    certificate = getattr(controller, "certificate", None)
    if len(found) > 1 and certificate is not None:
        found = tuple(one for one in found if one.controller.certificate is certificate)
    return found[0] if len(found) == 1 else None


def from_bdsim(
    out: BDStruct, which: str, selector: Selector, labels: Sequence[str], watched: Watched | None
) -> Array | None:
    """(signal, time). ``which`` is "u", "memory", "r" (port 1), or else port 0."""
    names = out.get("ynames", [])
    if selector is not None and not isinstance(selector, str | Block | Plug):
        return rows_of(out["y"].T, selector, which) if names else None
    owners = np.array([name.rpartition(":")[0] for name in out["xnames"]], dtype=object)
    if which == "memory":
        own = watched is not None and watched.name in owners
        return out["x"].T[owners == watched.name] if watched and own else named_states(out, labels)
    if selector is not None:
        wanted = str(selector[0] if isinstance(selector, Block) else selector)
    elif watched is not None:
        wanted = watched.output if which == "u" else watched.inputs[which == "r"]
    else:
        wanted = _only_controller(names) if which == "u" else ""
    for name, values in zip(names, out.get(".ywatch", []), strict=True):
        if name == wanted or (isinstance(selector, str) and f"('{selector}'," in name):
            return values.reshape(len(values), -1).T
    if which not in ("sigma", "x"):
        return None
    # Unwatched, port 0 is known only if it is a state: that of a PolytopicPlant, or the only one.
    if not wanted:
        return out["x"].T if len(set(owners)) == 1 and owners[0] else named_states(out, labels)
    for owner in set(owners):
        if f"('{owner}'," in wanted and "type=polytopicplant" in wanted:
            return out["x"].T[owners == owner]
    return named_states(out, labels) if selector is None else None


def named_states(out: BDStruct, labels: Sequence[str]) -> Array | None:
    """The states that have these labels, if each is the label of just one."""
    names = list(out["xnames"])
    if not labels or any(names.count(label) != 1 for label in labels):
        return None
    return out["x"].T[[names.index(label) for label in labels]]


def _only_controller(names: list[str]) -> str:
    types = {kind.__name__.lower() for kind in _below(Block) if getattr(kind, "is_controller", 0)}
    found = [name for name in names if types.intersection(re.findall(r"type=(\w+)", name))]
    return found[0] if len(found) == 1 else ""


def _below(base: Any) -> Iterator[type]:
    for kind in base.__subclasses__():
        yield kind
        yield from _below(kind)


def from_control(
    response: Any, which: str, selector: Any, labels: Sequence[str], taken: Sequence[str] = ()
) -> Array | None:
    """(signal, time). It is found by its own ``labels``, or else by the base name ``which``.

    :param taken: the labels of the controller's other signals, which the base name never matches
    """
    outputs = _rows(response, response.y)
    if selector is not None and not isinstance(selector, str):
        return rows_of(outputs, selector, which)
    pattern, taken = rf"{re.escape(selector or which)}(\[\d+\])?", () if selector else taken
    named = [(response.output_labels, outputs)]
    if which == "r":
        named.append((response.input_labels or [], inputs_of(response)))
    for names, values in named if selector is None and labels else ():
        if set(labels) <= set(names):
            return values[[names.index(label) for label in labels]]
    for names, values in named:
        rows = [bool(re.fullmatch(pattern, name)) and name not in taken for name in names]
        if any(rows):
            return values[rows]
    if selector is not None or which == "r":
        return None
    if which in ("x", "memory"):
        own, default = _states(response, labels), [f"x[{i}]" for i in range(len(labels) + 1)]
        if own is not None or which == "memory" or _states(response, default) is not None:
            return own
        return _states(response, default[:-1])  # The only subsystem with so many unnamed states.
    states = [bool(re.search(r"(^|_)sigma\[\d+\]$", name)) for name in response.state_labels or []]
    if not any(states):
        return _unnamed_inputs(response, len(labels)) if which == "u" else None
    sigma = _rows(response, response.x)[states]
    if which == "sigma":
        return sigma
    # interconnect(outlist=["sigma", "u"]) names its outputs y[i]: u is what follows sigma.
    return outputs[len(sigma) :] if np.array_equal(outputs[: len(sigma)], sigma) else None


def _unnamed_inputs(response: Any, count: int) -> Array | None:
    """After interconnect(outlist=["x", "u"]), u is the outputs that are not states."""
    if not count or not all(re.fullmatch(r"y\[\d+\]", name) for name in response.output_labels):
        return None
    states = _rows(response, response.x)
    others = [y for y in _rows(response, response.y) if not (states == y).all(axis=1).any()]
    return np.array(others) if len(others) == count else None


def inputs_of(response: Any) -> Array:
    """The inputs of a response of python-control."""
    return np.empty((0, np.size(response.t))) if response.u is None else _rows(response, response.u)


def _rows(response: Any, values: Any) -> Array:
    return np.reshape(values, (np.size(values) // np.size(response.t), np.size(response.t)))


def _states(response: Any, labels: Sequence[str]) -> Array | None:
    """The states of the one subsystem that has all these. Each is named subsystem_label."""
    names = response.state_labels or []
    owners = {name.removesuffix(labels[0]) for name in names if labels and name.endswith(labels[0])}
    whole = [owner for owner in owners if all(owner + label in names for label in labels)]
    if len(whole) != 1:
        return None
    return _rows(response, response.x)[[names.index(whole[0] + label) for label in labels]]
