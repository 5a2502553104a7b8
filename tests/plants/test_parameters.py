"""``from_parameters`` takes a function if its corners enclose it, whatever its units."""

import numpy as np
import pytest

from smc_blocks import Polytope

from .hulls import draws, encloses

BOUNDS = [(1, 2), (1, 3)]
TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 2)))[0]
SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 2))]

ENCLOSED = {
    "reciprocal": lambda a, b: [[1 / a, b]],
    "ratio": lambda a, b: [[b / a, 1 / a]],
    "root": lambda a, b: [[np.sqrt(a * b), 1]],
    "square": lambda a, b: [[b, a**2]],
    "kink": lambda a, b: [[max(a, 1.1) * b, 0]],
    "sum of masses": lambda a, b: [[1 / (a + b), 0]],
    "inverse": lambda a, b: np.linalg.inv([[a + b + 1, b], [b, b + 2]]),
    "zeros with rounding in them": lambda a, b: TURN.T @ (TURN @ np.diag([1 / a, b])),
    "waist": lambda a, b: [[a, (b - 2) * (1 - np.sin(np.pi * (a - 1)) / 2)]],
}
NOT_ENCLOSED = {
    "J and 1/J": lambda a, b: [[a, b / a]],
    "two powers": lambda a, b: [[1 / a, 1 / a**2]],
    "slightly curved": lambda a, b: [[a, b + 0], [a + 1e-6 * a**2, 1]],
    "wave": lambda a, b: [[np.sin(2 * np.pi * a) + b, 0]],
    "equal at the ends": lambda a, b: [[(a - 1) * (a - 2), b]],
    "turns just inside a bound": lambda a, b: [[np.cos(a - 1.005), b]],
    "sine and cosine": lambda a, b: [[np.cos(a / 9), np.sin(a / 9)]],
    "pole": lambda a, b: [[1 / (a - 1.4321), b]],
    "rank two": lambda a, b: np.linalg.inv([[5 + b, a], [a, 5]]),
}


def in_units(func, seed):
    """The same function, with its rows, columns and parameters each in other units."""
    rows, columns, units = 10.0 ** np.random.default_rng(seed).integers(-6, 7, (3, 2))
    if seed == 0:
        rows = columns = units = np.ones(2)

    def scaled(*parameters):
        value = np.array(func(*parameters / units))
        return rows[: len(value), None] * value * columns

    return scaled, BOUNDS * units[:, None]


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ENCLOSED)
def test_a_function_that_its_corners_enclose_is_taken(name, seed):
    func, bounds = in_units(ENCLOSED[name], seed)
    polytope = Polytope.from_parameters(func, bounds)
    assert np.array_equal(polytope.vertices, [func(a, b) for a in bounds[0] for b in bounds[1]])
    assert "tested, not proved" in polytope.caveat
    if "rounding" not in name:
        assert all(encloses(polytope, func(*point)) for point in draws(bounds, 50))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", NOT_ENCLOSED)
def test_any_other_is_pointed_to_enclosing(name, seed):
    with pytest.raises(ValueError, match="curved in parameter 0.*Polytope.enclosing"):
        Polytope.from_parameters(*in_units(NOT_ENCLOSED[name], seed))


@pytest.mark.slow
@pytest.mark.parametrize("signs", [[1, -1, 1, 1, -1, -1], [-1, -1, 1, -1, 1, 1]])
def test_a_function_that_turns_back_beside_one_corner_is_refused(signs):
    with pytest.raises(ValueError, match="do not enclose"):
        Polytope.from_parameters(lambda *p: (np.dot(signs, p) + 5.99) ** 2, [(-1, 1)] * 6)


def test_a_tiny_entry_is_not_taken_for_rounding():
    with pytest.raises(ValueError, match="curved in J"):
        Polytope.from_parameters(lambda J: [[1e12 * J, 1e-12 / J]], [(1, 2)])


def test_single_precision_is_not_taken_for_curvature():
    B = np.float32([[0.3, 0.7], [1.1, -0.9]])
    assert len(Polytope.from_parameters(lambda k, J: B * k / J, BOUNDS)) == 4


def test_a_known_parameter_has_no_corners():
    for known in (3, (3, 3)):
        polytope = Polytope.from_parameters(lambda a, b: a * b, {"a": (1, 2), "b": known})
        assert polytope.vertices.ravel().tolist() == [3, 6]
    assert len(Polytope.from_parameters(lambda a: a, {"a": 1})) == 1


@pytest.mark.parametrize("make", [Polytope.from_parameters, Polytope.enclosing])
@pytest.mark.parametrize(
    ("func", "bounds", "message"),
    [
        (lambda mass: mass, {"mas": (1, 2)}, "Did you mean 'mass'"),
        (lambda a, b: a, {"a": (1, 2)}, "gives 1 parameter, but func takes .*'b'"),
        (lambda p: p[0], [(1, 2), (1, 2)], "gives 2 parameters, but func takes"),
        (lambda a: a, {"a": (2, 1)}, r"bounds\['a'\] is \(2, 1\)"),
        (lambda a: a, [(1, 2, 3)], "for each parameter"),
        (lambda a: a, {}, "bounds is empty"),
        (lambda a: None, [(1, 2)], "the value of func must hold real numbers"),
        (lambda a: [[a]] if a < 2 else [[a, a]], [(1, 2)], "changes size.*a = 2"),
        (lambda a: np.inf if a == 0 else a, [(0, 1)], "(?s)infinity.*called with a = 0"),
    ],
)
def test_bad_input(make, func, bounds, message):
    with pytest.raises(ValueError, match=message):
        make(func, bounds)


def resonance(speed, at, width):
    ratio = speed / at
    return 1.5 * width / np.hypot(1 - ratio**2, width * ratio)


@pytest.mark.slow
@pytest.mark.parametrize(
    "width", [1e-3, *(pytest.param(one, marks=pytest.mark.slow) for one in (3e-2, 1e-5))]
)
@pytest.mark.parametrize(("at", "bounds"), [(225, (100, 1000)), (3.3, (1, 10000))])
def test_a_narrow_resonance_is_not_missed(at, bounds, width):
    def rotor(speed, gain):
        return gain * (speed / bounds[1] + resonance(speed, at, width))

    with pytest.raises(ValueError, match="curved in speed"):
        Polytope.from_parameters(rotor, [bounds, (1, 1.1)])
    found = Polytope.enclosing(rotor, [bounds, (1, 1.1)])
    assert found.vertices.max() >= rotor(at, 1.1)


@pytest.mark.parametrize("slope", [0, 1])
def test_a_bump_with_no_skirts_is_not_missed(slope):
    def func(a, b, c):
        return [[slope * a + 2 * np.exp(-(((a - 0.3137) / 4e-4) ** 2)), b + c]]

    with pytest.raises(ValueError, match="curved in a"):
        Polytope.from_parameters(func, [(0, 1)] * 3)
