"""One choice of states for a whole set of transfer functions.

Each output has the observable canonical form over its own common denominator. Or, where that takes
fewer states, each input has the controllable form. The entries are then the polynomials'
coefficients, so a mixture of two plants is the plant with their mixed coefficients.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from .._base import Array, real_array

Ratio: TypeAlias = tuple[Array, Array]
"""A numerator and a monic denominator."""

_DIVIDES = 1e-9
"""The relative error up to which one polynomial counts as a factor of another."""
_HIDDEN = 1e-10
_INSTEAD = "Give a StateSpace instead"


class Realisation:
    """The form and the scales that suit some ``members``, for use on every plant of their set."""

    def __init__(self, members: Sequence[Any], name: str) -> None:
        self._name = name
        self._shape = (members[0].noutputs, members[0].ninputs)
        tables = [self._table(member) for member in members]
        self._orders = _orders(tables[0])
        for table in tables:
            self._check_orders(table)
        forms = [
            [_Row([table[k] for table in stack]) for k in range(len(stack[0]))]
            for stack in (tables, [_transposed(table) for table in tables])
        ]
        by_outputs, by_inputs = (sum(row.order for row in form) for form in forms)
        self._by_inputs = by_inputs < by_outputs
        self._rows = forms[self._by_inputs]
        self.nstates = min(by_outputs, by_inputs)
        if len(self._rows) > 1 or len(self._rows[0].factors) > 1:
            self._check_repeats([self.block(member) for member in members])

    def block(self, system: Any) -> Array:
        """[[A, B], [C, D]] for one member."""
        table = self._table(system)
        self._check_orders(table)
        table = _transposed(table) if self._by_inputs else table
        n, first = self.nstates, 0
        block = np.zeros((n + len(table), n + len(table[0])))
        for k, (row, ratios) in enumerate(zip(self._rows, table, strict=True)):
            own = slice(first, first + row.order)
            block[own, own], block[own, n:], block[n + k, n:] = row.matrices(ratios, self._name)
            block[n + k, own][:1] = 1
            first += row.order
        return block.T if self._by_inputs else block

    def _table(self, system: Any) -> list[list[Ratio]]:
        if (system.noutputs, system.ninputs) != self._shape:
            raise ValueError(f"the plants of {self._name} differ in size: give the same signals")
        table = []
        for numerators, denominators in zip(system.num_array, system.den_array, strict=True):
            row = []
            for num, den in zip(numerators, denominators, strict=True):
                num, den = real_array(num, self._name), real_array(den, self._name)
                if len(num) > len(den):
                    raise ValueError(
                        f"{self._name} has more zeros than poles: add the fast poles that the "
                        "real plant has"
                    )
                row.append((num / den[0], den / den[0]))
            table.append(row)
        return table

    def _check_orders(self, table: list[list[Ratio]]) -> None:
        if _orders(table) != self._orders:
            raise ValueError(
                f"the transfer functions of {self._name} differ in order, with denominators of "
                f"degree {self._orders} and {_orders(table)}: give them the same degrees, with no "
                "gain or leading coefficient that reaches zero"
            )

    def _check_repeats(self, blocks: list[Array]) -> None:
        """A mode that two entries share may come out twice. That is harmless only if it decays."""
        n = self.nstates

        def hidden(block: Array) -> bool:
            block = block.T if self._by_inputs else block
            A, B = block[:n, :n], block[:n, n:]
            size = np.abs(A).max() or 1.0
            B = B / np.maximum(np.abs(B).max(axis=0), np.finfo(float).tiny)
            poles = np.linalg.eigvals(A)
            repeated = np.isclose(poles, poles[:, None], atol=_HIDDEN * size).sum(axis=1) > 1
            return any(
                np.linalg.svd(np.c_[(A - pole * np.eye(n)) / size, B], compute_uv=False)[-1]
                < _HIDDEN
                for pole in poles[repeated]
                if pole.real > -_HIDDEN * size
            )

        if n and all(map(hidden, blocks)):
            raise ValueError(
                f"entries of {self._name} share a pole that does not decay, and the transfer "
                f"functions do not show whether that is one mode or several. {_INSTEAD}"
            )


class _Row:
    """The observable canonical form of one row, from the ``samples`` of it in several plants."""

    def __init__(self, samples: list[list[Ratio]]) -> None:
        places = range(len(samples[0]))
        self._integrators = [min(_zeros_at_end(row[k][1]) for row in samples) for k in places]
        self.factors: list[int] = []
        """The entries whose denominators, less their integrators, multiply to the common one."""
        self._divided: dict[int, list[int]] = {}
        """For each entry, the factors whose product its denominator divides."""
        moving = [self._moving(row) for row in samples]
        for k in sorted(places, key=lambda k: -len(moving[0][k])):
            self._divided[k] = list(self.factors)
            if any(_quotient(_product(dens, self.factors), dens[k]) is None for dens in moving):
                self.factors.append(k)
                self._divided[k] = [k]
        commons = [self._common(dens) for dens in moving]
        self.order = len(commons[0]) - 1
        # State k + 1 is about state k times the k-th fastest pole. Dividing by that, as a power of
        # two, gives all states the output's size, and A entries of the poles' size.
        speeds = np.median([np.sort(np.abs(np.roots(one)))[::-1] for one in commons], axis=0)
        speeds = np.where(speeds > 0, speeds, min(speeds[speeds > 0], default=1))
        self._scales = np.cumprod(2 ** np.round(np.log2(np.r_[1, speeds])))[: self.order, None]

    def _moving(self, ratios: list[Ratio]) -> list[Array]:
        """The denominators, less their integrators."""
        pairs = zip(ratios, self._integrators, strict=True)
        return [den[: len(den) - count] for (_, den), count in pairs]

    def _common(self, dens: list[Array]) -> Array:
        return np.append(_product(dens, self.factors), np.zeros(max(self._integrators)))

    def matrices(self, ratios: list[Ratio], name: str) -> tuple[Array, Array, Array]:
        """A, B and D. The output is the first state plus D u."""
        dens = self._moving(ratios)
        common = self._common(dens)
        numerators = np.zeros((self.order + 1, len(ratios)))
        for k, (num, den) in enumerate(ratios):
            quotient = _quotient(_product(dens, self._divided[k]), dens[k])
            if quotient is None or den[len(dens[k]) :].any():
                raise ValueError(f"entries of {name} share poles only in some plants. {_INSTEAD}")
            others = _product(dens, [j for j in self.factors if j not in self._divided[k]])
            widened, first = np.convolve(np.convolve(num, quotient), others), len(den) - len(num)
            numerators[first : first + len(widened), k] = widened
        A = np.eye(self.order, k=1)
        A[:, :1] = -common[1:, None]
        B = numerators[1:] - np.outer(common[1:], numerators[0])
        return A * self._scales.T / self._scales, B / self._scales, numerators[0]


def _product(polynomials: list[Array], chosen: list[int]) -> Array:
    return reduce(np.convolve, (polynomials[k] for k in chosen), np.ones(1))


def _zeros_at_end(polynomial: Array) -> int:
    return int(np.flatnonzero(polynomial[::-1])[0])


def _quotient(multiple: Array, factor: Array) -> Array | None:
    """One monic polynomial over another, or None if that leaves a remainder."""
    if len(factor) > len(multiple):
        return None
    quotient = np.ones(1) if len(factor) == len(multiple) else np.polydiv(multiple, factor)[0]
    error = np.abs(np.convolve(quotient, factor) - multiple)
    sizes = np.convolve(np.abs(quotient), np.abs(factor))
    return quotient if (error <= _DIVIDES * sizes).all() else None


def _orders(table: list[list[Ratio]]) -> list[int]:
    return [len(den) - 1 for row in table for _, den in row]


def _transposed(table: list[list[Ratio]]) -> list[list[Ratio]]:
    return [list(column) for column in zip(*table, strict=True)]
