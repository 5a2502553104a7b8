"""The phrases that the certificates of whole plants share."""

from collections.abc import Sequence

from .._base import Array, Rows, down, up
from .._plants import UncertainSystem


def plant_rows(plant: UncertainSystem, moving: str) -> Rows:
    """Which plants are covered, and how their set was found."""
    which = "the one given" if len(plant) == 1 else f"any in the polytope, {moving}"
    return [
        ("plant", f"{which} ({plant.summary})"),
        *[("plant set", plant.caveat or "")] * bool(plant.caveat),
    ]


def within(names: Sequence[str], bounds: Array) -> str:
    return ", ".join(f"{name} within {up(size)}" for name, size in zip(names, bounds, strict=True))


def ranges(names: Sequence[str], low: Array, high: Array) -> str:
    spans = zip(names, low, high, strict=True)
    return ", ".join(f"{name} in [{down(a)}, {up(b)}]" for name, a, b in spans)
