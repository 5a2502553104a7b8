"""The set that the input matrix B is known to lie in."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, Immutable, counted, matrix, number, real_array, vector, warn
from .corners import CORNERS_CAVEAT, check_enclosed, find_segments, find_structure, is_affine
from .enclosure import CAVEAT, MAX_HULL_PARAMETERS, enclose, enclose_affinely
from .family import Bounds, Family
from .regions import box_corners
from .stacks import (
    ALPHA_ROUNDING,
    can_list,
    check_size,
    describe,
    mix,
    read_caveat,
    read_stack,
    refuse_system,
)
from .structure import Structure


@dataclass(frozen=True, eq=False, init=False)
class Polytope(Immutable):
    """The convex hull of N matrices, each with n rows (states) and m columns (inputs).

    :param vertices: a list of matrices, an (N, n, m) array, or one matrix
    :param axis: the axis of an array that counts the vertices: -1 for MATLAB's (n, m, N)
    :param caveat: what a certificate must say about how the set was found

    >>> from smc_blocks import Polytope
    >>> Polytope([[[1, 0], [0, 1]], [[2, 0], [0, 1]], [[1, 0.5], [0, 1]]])
    Polytope(3 vertices, 2 states, 2 inputs)
    """

    _vertices: Array | None
    structure: Structure | None
    """The set as centre + L diag(delta) R, if it was given so. One that is not listed has it."""
    caveat: str | None

    def __init__(
        self, vertices: "PolytopeLike", axis: int | None = None, *, caveat: str | None = None
    ) -> None:
        if isinstance(vertices, Polytope):
            self._fill(vertices._vertices, vertices.structure, caveat or vertices.caveat)
        else:
            self._fill(read_stack(vertices, "vertices", axis), None, caveat)

    def _fill(self, vertices: Array | None, structure: Structure | None, caveat: Any) -> Self:
        vars(self).update(_vertices=vertices, structure=structure, caveat=read_caveat(caveat))
        return self

    @property
    def listed(self) -> bool:
        """Whether the set is small enough to have ``vertices`` and a length."""
        return self._vertices is not None

    @property
    def vertices(self) -> Array:
        """The vertices, (N, n, m)."""
        if self._vertices is None:
            raise ValueError(
                f"{self!r} has 2^{self._affine.count} vertices, too many to list. Use its "
                "structure, or at(alpha) with a number from -1 to 1 for each parameter"
            )
        return self._vertices

    @property
    def _affine(self) -> Structure:
        if self.structure is None:
            raise ValueError(f"{self!r} has no parameters: name a member by its vertices' weights")
        return self.structure

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.vertices.shape[1:] if self.listed else self._affine.centre.shape

    @property
    def n(self) -> int:
        """The number of states."""
        return self._shape[0]

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self._shape[1]

    @property
    def centre(self) -> Array:
        """The mean of the vertices."""
        return self.vertices.mean(axis=0) if self.listed else self._affine.centre

    @property
    def magnitude(self) -> Array:
        """The largest magnitude of each entry."""
        if self.listed:
            return np.abs(self.vertices).max(axis=0)
        return np.abs(self.centre) + self._affine.radius

    @property
    def middle(self) -> Array:
        """The ``alpha`` of the centre."""
        return np.full(len(self), 1 / len(self)) if self.listed else np.zeros(self._affine.count)

    @property
    def summary(self) -> str:
        """Its size, in words."""
        if self.listed:
            return describe(len(self), self.n, self.m)
        parameters = counted(self._affine.count, "uncertain parameter")
        return f"{parameters}, {counted(self.n, 'state')}, {counted(self.m, 'input')}"

    def __len__(self) -> int:
        return len(self.vertices)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"Polytope({self.summary})"

    def at(self, alpha: ArrayLike) -> Array:
        """The member that ``alpha`` names: a weight for each vertex, none negative, summing to 1.

        A set that is not ``listed`` takes a number for each parameter instead, from -1 at its low
        bound to 1 at its high one.

        >>> from smc_blocks import Polytope
        >>> Polytope([[[1]], [[3]]]).at([0.25, 0.75])
        array([[2.5]])
        """
        if self.listed:
            return mix(alpha, self.vertices)
        return self._affine.at(self._delta(alpha, "alpha"))

    def alpha_of(self, delta: ArrayLike) -> Array:
        """The ``alpha`` of the member whose parameters are at ``delta``, each from -1 to 1.

        >>> from smc_blocks import Polytope
        >>> Polytope.from_bounds([[1, 1]], [[2, 2]]).alpha_of([-1, 0])
        array([0.5, 0.5, 0. , 0. ])
        """
        clean = self._delta(delta, "delta")
        if not self.listed:
            return clean
        return reduce(np.kron, np.c_[1 - clean, 1 + clean] / 2, np.ones(1))

    def _delta(self, value: ArrayLike, name: str) -> Array:
        count = self._affine.count
        if count == np.size(value) == 0:
            return np.zeros(0)
        delta = vector(value, f"{name} (a number from -1 to 1 for each parameter)", count)
        if np.abs(delta).max() > 1 + ALPHA_ROUNDING:
            raise ValueError(
                f"{name} holds {delta[np.abs(delta).argmax()]:g}: give each parameter a number "
                "from -1, its low bound, to 1, its high one"
            )
        return delta.clip(-1, 1)

    @classmethod
    def rotation(cls, nominal: float, spread: float) -> Self:
        """Four vertices that enclose [[cos a, sin a], [-sin a, cos a]] for a = nominal +- spread.

        That matrix turns a vector **clockwise** by a radians. For the textbook's
        [[cos a, -sin a], [sin a, cos a]], give ``-nominal``.

        >>> import numpy as np
        >>> from smc_blocks import Polytope
        >>> Polytope.rotation(np.radians(30), 0).centre.round(3)
        array([[ 0.866,  0.5  ],
               [-0.5  ,  0.866]])
        """
        nominal, spread = number(nominal, "nominal"), number(spread, "spread")
        if not 0 <= spread <= np.pi / 2:
            hint = f". For degrees, give np.radians({spread:g})" if 0 < spread <= 90 else ""
            raise ValueError(
                f"spread is {spread:g}: give an angle in radians, from 0 to pi/2{hint}"
            )
        if abs(nominal) > (np.pi if nominal.is_integer() else 2 * np.pi):
            warn(
                f"nominal is {nominal:g}, which looks like degrees but is read as radians. For "
                f"degrees, give np.radians({nominal:g}); for radians, an angle from -pi to pi"
            )

        def turn(c: float, s: float) -> Array:
            return np.array([[c, s], [-s, c]])

        centre = turn(np.cos(nominal), np.sin(nominal))
        corners = product((np.cos(spread), 1.0), (-np.sin(spread), np.sin(spread)))
        return cls([turn(c, s) @ centre for c, s in corners])

    @classmethod
    def from_bounds(cls, lower: ArrayLike, upper: ArrayLike) -> Self:
        """Every matrix between ``lower`` and ``upper``, entry by entry.

        >>> import numpy as np
        >>> from smc_blocks import Polytope
        >>> Polytope.from_bounds(np.eye(6) - 0.05, np.eye(6) + 0.05)
        Polytope(36 uncertain parameters, 6 states, 6 inputs)
        """
        low, high = _read_matrix(lower, "lower"), _read_matrix(upper, "upper")
        if low.shape != high.shape:
            raise ValueError(f"lower is {low.shape} and upper is {high.shape}: give one shape")
        if (low > high).any():
            raise ValueError(
                f"lower exceeds upper at entry {np.argwhere(low > high)[0].tolist()}: swap the two "
                "there. For B to within 10%, give B - 0.1 * abs(B) and B + 0.1 * abs(B)"
            )
        structure = Structure.of_entries(low, high)
        if not can_list(2**structure.count, low.shape):
            return cls._of(None, structure)
        return cls._of(box_corners(low.ravel(), high.ravel()).reshape(-1, *low.shape), structure)

    @classmethod
    def from_parameters(cls, func: Callable[..., ArrayLike], bounds: Bounds) -> Self:
        """The values of ``func(p1, p2, ...)`` over a box of parameters: the hull of its corners.

        The corners must enclose ``func``, as they do for products, 1/J, R/L or a square root. That
        is tested by dense scans, not proved, and the set's ``caveat`` makes its certificates say
        so. For any other function, use :meth:`enclosing`.

        :param bounds: a (low, high) pair for each parameter, or a dict of them by keyword

        >>> from smc_blocks import Polytope
        >>> B = Polytope.from_parameters(lambda k, J: k / J, {"k": (1, 2), "J": (4, 5)})
        >>> B.vertices.ravel()
        array([0.25, 0.2 , 0.5 , 0.4 ])
        """
        family = Family(func, bounds, _read_matrix)
        caveat = CORNERS_CAVEAT if family.count else None
        structure = find_structure(family)
        affine = structure is not None and is_affine(family, structure)
        if can_list(2**family.count, family.shape):
            vertices = family(family.corners())
            if structure is not None and not structure.matches(vertices):
                structure, affine = None, False
            if not affine:
                check_enclosed(family, vertices, "Polytope")
            return cls._of(vertices, structure, caveat)
        if structure is None or (not affine and isinstance(find_segments(family), int)):
            remedy = (
                "More are allowed only if func is affine in all its parameters together. For one "
                "with products or curves, use Polytope.enclosing"
            )
            check_size(2**family.count, family.shape, "bounds", remedy)
        return cls._of(None, structure, caveat)

    @classmethod
    def enclosing(cls, func: Callable[..., ArrayLike], bounds: Bounds) -> Self:
        """A set that holds any smooth ``func`` over a box of parameters, with a margin.

        It is found numerically, and its ``caveat`` makes its certificates say so.

        >>> from smc_blocks import Polytope
        >>> B = Polytope.enclosing(lambda a: 2 - a**2, [(-1, 1)])
        >>> B.vertices.min().round(1), B.vertices.max().round(1)
        (np.float64(1.0), np.float64(2.0))
        """
        family = Family(func, bounds, _read_matrix)
        if family.count > MAX_HULL_PARAMETERS:
            return cls._of_structure(enclose_affinely(family), CAVEAT)
        return cls._of(enclose(family)[0], None, CAVEAT)

    @classmethod
    def from_structure(
        cls, centre: ArrayLike, L: ArrayLike, R: ArrayLike, owner: ArrayLike | None = None
    ) -> Self:
        """The matrices ``centre + L diag(delta[owner]) R``, with each delta from -1 to 1.

        :param owner: the parameter of each column of L, in order; by default each has its own

        >>> from smc_blocks import Polytope
        >>> Polytope.from_structure([[2, 0]], [[1]], [[1, 3]]).vertices.tolist()
        [[[1.0, -3.0]], [[3.0, 3.0]]]
        """
        left = matrix(L, "L")
        owners = np.arange(left.shape[1]) if owner is None else vector(owner, "owner")
        count = max(int(owners.max()), 0) + 1
        return cls._of_structure(
            Structure(matrix(centre, "centre"), left, matrix(R, "R"), owners, count)
        )

    @classmethod
    def _of_structure(cls, structure: Structure, caveat: str | None = None) -> Self:
        listed = can_list(2**structure.count, structure.centre.shape)
        return cls._of(structure.at(structure.corners()) if listed else None, structure, caveat)

    @classmethod
    def _of(
        cls, vertices: Array | None, structure: Structure | None, caveat: str | None = None
    ) -> Self:
        stack = None if vertices is None else real_array(vertices, "vertices")
        return cls.__new__(cls)._fill(stack, structure, caveat)

    def _saved(self) -> dict[str, Any]:
        return {"vertices": self._vertices, "structure": self.structure, "caveat": self.caveat}

    @classmethod
    def _restored(
        cls, vertices: Array | None, structure: Structure | None, caveat: str | None
    ) -> Self:
        if vertices is None:
            if structure is None or can_list(2**structure.count, structure.centre.shape):
                raise ValueError("the polytope's vertices are missing")
            return cls._of(None, structure, caveat)
        stack = read_stack(vertices, "vertices", 0)
        if structure is not None and not structure.matches(stack):
            raise ValueError("the polytope's vertices are not the corners of its structure")
        return cls._of(stack, structure, caveat)


PolytopeLike: TypeAlias = Polytope | ArrayLike


def as_polytope(B: PolytopeLike) -> Polytope:
    return B if isinstance(B, Polytope) else Polytope(read_stack(B, "B", None), 0)


def _read_matrix(value: Any, name: str = "the value of func") -> Array:
    refuse_system(value, name)
    return matrix(value, name)
