"""The names of a plant's states, inputs and outputs."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

from .._base import counted

Labels: TypeAlias = tuple[str, ...]

SIGNALS = {"state": "x", "input": "u", "output": "y"}
"""Each kind of signal, and the letter that python-control names it by."""


class Signals:
    """The names and counts of a plant's signals, as python-control spells them."""

    _labels: tuple[Labels, ...]

    @property
    def state_labels(self) -> list[str]:
        return list(self._labels[0])

    @property
    def input_labels(self) -> list[str]:
        return list(self._labels[1])

    @property
    def output_labels(self) -> list[str]:
        return list(self._labels[2])

    @property
    def nstates(self) -> int:
        return len(self._labels[0])

    @property
    def ninputs(self) -> int:
        return len(self._labels[1])

    @property
    def noutputs(self) -> int:
        return len(self._labels[2])

    @property
    def _keywords(self) -> dict[str, Any]:
        """The names, as python-control's systems take them."""
        return {f"{kind}s": list(own) for kind, own in zip(SIGNALS, self._labels, strict=True)}


def read_labels(given: Iterable[Sequence[str] | None], counts: Iterable[int]) -> tuple[Labels, ...]:
    """The names of the states, inputs and outputs. None stands for python-control's own."""
    return tuple(map(labels_of, given, SIGNALS, counts))


def labels_of(given: Sequence[str] | None, kind: str, count: int) -> Labels:
    if given is None:
        return tuple(f"{SIGNALS[kind]}[{k}]" for k in range(count))
    labels = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not (
        all(isinstance(one, str) for one in labels) and len(labels) == len(set(labels)) == count
    ):
        raise ValueError(
            f"{kind}_labels is {given!r:.80}: give each of the {counted(count, kind)} its own name"
        )
    return labels
