"""The term sym(P B K) of an LMI, for unknown P and K and for every plant of a set."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import coo_array

from smc_blocks._base import Array
from smc_blocks._certificates import Plants

from .._sdp import Expression, products, repeated
from .problem import Directions

_SMALL = 0.1
"""A part of an unknown gain is never scaled as if it were below this: it may grow to order 1."""
_MOST_RATIO = 1e5
_DIRECTIONS_AT_ONCE = 12
"""The cost of an LMI rises as the sixth power of its size, so a large one is split."""


class Unknown(NamedTuple):
    """A matrix, as its present value plus a change under constraints. With no change it is held."""

    centre: Array
    change: Expression | None = None
    constraints: tuple[Any, ...] = ()

    @property
    def expression(self) -> Expression:
        return cp.Constant(self.centre) if self.change is None else self.centre + self.change

    @property
    def T(self) -> "Unknown":
        return Unknown(self.centre.T, None if self.change is None else self.change.T)

    @property
    def value(self) -> Array:
        return self.centre if self.change is None else self.centre + self.change.value


class Product:
    """``stack`` has a matrix for each B_i, whose symmetric part is above sym(P B K) for each
    B = B_i + L diag(delta) R. It is exact if P or K is held, and otherwise right to first order.

    :param t: the present t of each uncertain term, in the letters of ``ClosedLoops.above``
    """

    def __init__(
        self,
        P: Unknown,
        plants: Plants,
        K: Unknown,
        t: Array,
        directions: tuple[Directions, Directions],
    ) -> None:
        B, L, R = plants
        self.stack = products(P.centre @ B, K.expression)
        if P.change is not None:
            # Only the symmetric part counts, so P A can be entered as A'P.
            self.stack += products(np.swapaxes(B @ K.centre, 1, 2), P.change)
        self.constraints = [*P.constraints, *K.constraints]
        self._t: Expression = None
        if len(t):
            least = 0.0 if K.change is None else _SMALL * np.linalg.norm(R, axis=1)
            u, v = _Side.of(P, L, 0.0, directions[0]), _Side.of(K.T, R.T, least, directions[1])
            self._inverted = K.change is None
            bound = self._bound(v, u, 1 / t) if self._inverted else self._bound(u, v, t)
            self.stack += repeated(bound, len(B))

    @property
    def t(self) -> Array:
        """The t that the solver chose."""
        if self._t is None:
            return np.zeros(0)
        t = np.clip(self._t.value, 1 / _MOST_RATIO, _MOST_RATIO) * self._unit
        return 1 / t if self._inverted else t

    def _bound(self, u: "_Side", v: "_Side", t0: Array) -> Expression:
        """The sum of (t u u' + v v' / t) / 2. It is linear in t on one side; on the other,

            [Y   V      ]
            [V'  diag(f)]  >= 0,     1 / f_h >= the sum of 1 / t over the terms of direction h.

        Terms that share a direction share a row, so bounds on all n m entries add only m rows.
        """
        n, size, self._unit = len(u.centre), u.length * v.length, v.length / u.length
        self._t, f, z = cp.Variable(len(t0)), cp.Variable(v.columns), cp.Variable(len(t0))
        total = v.sums @ size
        vv = 0
        for first in range(0, v.columns, _DIRECTIONS_AT_ONCE):
            part = slice(first, first + _DIRECTIONS_AT_ONCE)
            V = v.expression(part) @ np.diag(np.sqrt(total[part]))
            Y = cp.Variable((n, n), symmetric=True)
            self.constraints.append(cp.bmat([[Y, V], [V.T, cp.diag(f[part])]]) >> 0)
            vv += Y
        self.constraints += [
            cp.SOC(z + self._t, cp.vstack([2 * f[v.direction], z - self._t])),  # z t >= f^2
            v.sums @ cp.multiply(size / total[v.direction], z) <= f,
            self._t <= _MOST_RATIO,
        ]
        outer = np.einsum("ig,jg->ijg", u.centre, u.centre).reshape(n * n, -1)
        tuu = cp.reshape(outer @ (u.sums @ cp.multiply(size, self._t)), (n, n), order="C")
        if u.change is not None:
            tuu += 2 * u.change @ (u.centre * (u.sums @ (size * t0 / self._unit))).T
        return (tuu + vv) / 2


class _Side(NamedTuple):
    """The vectors u or v: a column of length about 1 for each direction, and each term's length."""

    centre: Array
    change: Expression | None
    direction: np.ndarray
    length: Array

    @classmethod
    def of(cls, M: Unknown, X: Array, least: float | Array, directions: Directions) -> "_Side":
        """The columns of M X."""
        length = np.linalg.norm(M.centre @ X, axis=0) + least
        length = np.where(length > 0, length, length.max() / _MOST_RATIO or 1.0)
        unit = (X / length)[:, directions.first]
        change = None if M.change is None else M.change @ unit
        return cls(M.centre @ unit, change, directions.of, length)

    @property
    def columns(self) -> int:
        return self.centre.shape[1]

    def expression(self, part: slice) -> Expression:
        change = None if self.change is None else self.change[:, part]
        return Unknown(self.centre[:, part], change).expression

    @property
    def sums(self) -> Any:
        """The matrix that sums over the terms of each direction."""
        terms = len(self.direction)
        return coo_array((np.ones(terms), (self.direction, np.arange(terms)))).tocsr()
