"""A traced model is the user's function, and its bounds hold at every point of a box."""

import json
import math
import pickle
from copy import deepcopy

import control as ct
import numpy as np
import pytest
from numpy import zeros
from scipy.special import erf

from smc_blocks import UncertainSystem
from smc_blocks._base import Interval
from smc_blocks._plants import NonlinearSystem

GAINS = np.array([[1.0, -2.0], [0.5, 3.0]])


def arm(t, x, u, p):
    a, b = x
    mass = np.array([[3 + p["k"] * np.cos(b), 0.3], [0.3, 2]])
    return np.linalg.solve(mass, np.concatenate([u, [a * b]]) - GAINS @ x[[1, 0]])


def elementary(t, x, u, p):
    a, b = x
    first = np.exp(a) * np.log(3 + b) + np.tan(a / 2) - np.arctan2(a, 3 + b) + np.cosh(b) / p["k"]
    first += np.arcsin(a / 3) * np.arccos(b / 3) + np.arctanh(a / 3) + np.arccosh(4 + b) + 2**a
    second = (3 + a) ** p["k"] + b**3 - (3 + b) ** -1.5 + np.hypot(a, 1) * np.tanh(u[0] * b)
    return [
        first,
        second + np.sinh(a) * np.arcsinh(b) + np.expm1(a) * np.log1p(b * b) + np.arctan(a),
    ]


def kinks(t, x, u, p):
    table = np.interp(x[0], [-0.5, 0, 0.3, 1], [1, -1, 0, 0.5])
    scaled = np.interp(x[1], [-1, 0, 1], [0, p["k"], 1])
    held = np.clip(x, -0.3, [0.4, np.inf]) * np.abs(x[::-1]) + x.max()
    return held + np.array([table * np.minimum(u[0], x[1]), scaled * np.maximum(0, u[0])])


def jumps(t, x, u, p):
    friction = p["k"] * np.sign(x[1]) * (1 + np.exp(-(x[1] ** 2)))
    stop = np.where((x[0] > 0.2) & ~(u[0] >= 0.5), x[0] ** 2 + 1, np.sin(x[1]))
    return [np.sin(x[1] + (x[0] < 0)) + stop, u[0] - friction]


def _inertia(k):
    matrix = np.eye(3)
    matrix[0, 1] = matrix[2, 0] = k / 4
    return matrix


def written_in_place(t, x, u, p):
    x = np.asarray(x, dtype=float)
    rates = zeros(2)
    rates[0] = np.linalg.inv(_inertia(p["k"]))[2] @ [x[0], 1, u[0]]
    rates[1:] += np.linalg.norm([x[0], 2]) + np.linalg.det(_inertia(x[1]) + 1)
    return rates


class Machine:
    def stiffness(self, k):
        matrix = GAINS.copy()
        matrix[1, 0] = k
        return matrix

    def __call__(self, t, x, u, p):
        return np.linalg.solve(self.stiffness(p["k"]), x * u)


def other_functions(t, x, u, p):
    twist = np.cross([x[0], x[1], 1], np.r_[u, p["k"], 2])
    column = np.diag(x).dot(np.outer(x, x)).T @ np.vstack([u, np.polyval([1, 2, 3], x[0])])
    return column + np.sum(twist) + np.mean(np.sin(np.array([x[0], 1.0]))) + p.get("absent", 2)


def nlsys(func, output=None, **keywords):
    return ct.nlsys(func, output, **{"states": 2, "inputs": 1, "params": {"k": 1}} | keywords)


def traced(func):
    return UncertainSystem.from_nlsys(nlsys(func), {"k": (0.5, 1.5)})


@pytest.fixture(
    scope="module",
    params=[arm, elementary, kinks, jumps, written_in_place, Machine(), other_functions],
)
def model(request):
    """The graph, and the user's function of a batch of z."""

    def real(z):
        rows = [request.param(0, v[:2], v[2:3], {"k": v[3]}) for v in z.reshape(-1, 4)]
        return np.reshape(rows, (*z.shape[:-1], 2))

    return traced(request.param).f, real


def boxes(count=40):
    """Boxes from tiny to wide, their centres, and points in them that include corners."""
    rng = np.random.default_rng(0)
    centres = rng.uniform([-1, -1, -1, 0.8], [1, 1, 1, 1.2], (count, 4))
    centres[::4, :3] *= 1e-3
    radii = 10 ** rng.uniform(-3, -0.4, (count, 1)) * rng.random((count, 4))
    points = centres + radii * rng.uniform(-1.5, 1.5, (15, count, 4)).clip(-1, 1)
    return Interval.around(centres, radii), centres, points


def test_values_on_floats(model):
    graph, real = model
    points = boxes()[2][:2]
    assert graph(points) == pytest.approx(real(points), rel=1e-12, abs=1e-13)
    assert graph(points[0, 0]) == pytest.approx(real(points[0, 0]), rel=1e-12, abs=1e-13)


def test_derivatives_on_floats_match_differences(model):
    graph, real = model
    z, steps = boxes()[1][1::4], 1e-6 * np.eye(4)
    for ours, below in [(graph.jacobian(z), real), (graph.hessian(z), graph.jacobian)]:
        differences = np.stack([below(z + h) - below(z - h) for h in steps], -1) / 2e-6
        assert ours == pytest.approx(differences, rel=1e-6, abs=1e-7)


def check_bounds(graph, real):
    """Give the share of the boxes on which the remainder is finite."""
    box, centres, points = boxes()
    # The user's function is rounded too.
    truth, d = (
        Interval(real(points)) * Interval.around(1, 1e-12) + Interval.around(0, 1e-13),
        points - centres,
    )

    def meets(bounds):
        return not ((bounds.low > truth.high) | (truth.low > bounds.high)).any()

    whole = graph(box)
    assert meets(whole) and (whole.undefined | ~truth.undefined).all()
    for derivative in (graph.jacobian, graph.hessian):
        bounds, exact = derivative(box), derivative(points)
        slack = 1e-12 * np.abs(exact).clip(1, 1e300)
        assert not ((exact + slack < bounds.low) | (exact - slack > bounds.high)).any()
    value, slopes = graph.mean_value(box, centres)
    assert meets(value + (slopes * d[..., None, :]).sum(-1))
    value, J, remainder = graph.linearize(box, centres)
    assert meets(value + (J @ d[..., None])[..., 0] + remainder)
    return np.mean(np.isfinite(remainder.magnitude) & np.isfinite(slopes.magnitude).all(-1))


def test_bounds_hold_throughout_each_box(model):
    assert check_bounds(*model) == 1


STEPS = [
    *(np.add, np.subtract, np.multiply, np.multiply, np.divide, np.minimum, np.maximum, np.hypot),
    lambda a, b: np.where(a > b / 4, a * b, np.cos(b)),
    lambda a, b: np.sign(a) * b,
    lambda a, b: np.abs(a) * b,
    lambda a, b: np.sqrt(np.abs(a)) + b,
    lambda a, b: np.sin(3 * a) * np.tanh(b),
    lambda a, b: np.log(1 + a) - b**3,
    lambda a, b: np.interp(a, [-0.5, 0, 0.2], [0, 1, -1]) + np.clip(b, 0, 0.1),
]


@pytest.mark.slow
def test_bounds_hold_for_random_functions():
    def random_function(seed, x, u, k):
        rng, values = np.random.default_rng(seed), [*x, *u, k]
        for _ in range(7):
            a, b = values[-1], values[rng.integers(len(values))]
            values.append(
                STEPS[rng.integers(len(STEPS))](*((a, b) if rng.random() < 0.5 else (b, a)))
            )
        return [values[-1], values[-4] * k]

    def finite_share(seed):
        def real(z):
            z = np.moveaxis(z, -1, 0)
            with np.errstate(all="ignore"):
                return np.stack(random_function(seed, z[:2], z[2:3], z[3]), -1)

        return check_bounds(traced(lambda t, x, u, p: random_function(seed, x, u, p["k"])).f, real)

    assert np.mean([finite_share(seed) for seed in range(25)]) > 0.6


def test_a_smooth_remainder_is_of_second_order():
    graph = traced(lambda t, x, u, p: [p["k"] * np.cos(x[0]), x[1]]).f
    centre = np.array([0, 0, 0, 1.0])
    remainder = graph.linearize(Interval.around(centre, [0.01, 1, 1, 0]), centre)[2]
    assert remainder.low == pytest.approx([np.cos(0.01) - 1, 0], abs=1e-9)
    assert remainder.high == pytest.approx([0, 0], abs=1e-9)


def test_dry_friction_is_a_set_and_a_kink_has_every_slope():
    graph = traced(lambda t, x, u, p: [u[0] - p["k"] * np.sign(x[0]), abs(x[1])]).f
    centre = np.array([0.01, 0.01, 0, 1])
    box = Interval.around(centre, [0.1, 0.1, 0, 0])
    value, slopes = graph.mean_value(box, centre)
    assert (value.low[0], value.high[0]) == pytest.approx((-1, 1))
    assert (slopes.low[1, 1], slopes.high[1, 1], slopes.high[0, 0]) == (-1, 1, 0)
    assert graph.jacobian(box).high[0, 0] == graph.hessian(box).high[1, 1, 1] == np.inf
    assert not graph.continuous and graph.rows([1]).continuous and not graph.rows([1]).smooth
    assert graph.depends.tolist() == [[True, False, True, True], [False, True, False, False]]


def test_leaving_the_domain_names_the_line():
    def tank(t, x, u, p):
        guarded = np.where(x[1] > 0, np.log(x[1]), 0)
        outflow = p["k"] * np.sqrt(x[0])
        return [guarded + u[0] - outflow, x[1]]

    graph = traced(tank).f
    box = Interval([[0, -2, 0, 1], [-0.1, -2, 0, 1]], [1, -1, 1, 1])
    assert graph(box).undefined.tolist() == [[False, False], [True, False]]
    assert graph.jacobian(box).low[0, 0, 0] == -np.inf
    graph.check_domain(box[0])
    with pytest.raises(ValueError, match=r"(?s)sqrt at test_nonlinear.py, line \d+: outflow.*-0.1"):
        graph.check_domain(box)


@pytest.mark.parametrize(
    ("func", "message"),
    [
        (lambda t, x, u, p: [math.sin(x[0]), u[0]], "math.sin.x.*np.sin"),
        (lambda t, x, u, p: [float(x[0]), u[0]], "float.x.*leave out float"),
        (lambda t, x, u, p: [1 if x[0] > 0 else 2, u[0]], "else 2.*np.where"),
        (lambda t, x, u, p: [max(x[0], 0), u[0]], "max.x.*np.maximum"),
        (lambda t, x, u, p: [x[0] % 6.28, u[0]], "6.28.*wraps"),
        (lambda t, x, u, p: [GAINS[0][int(x[0])], u[0]], "GAINS.*np.interp"),
        (lambda t, x, u, p: [erf(x[0]), u[0]], "erf.x.*np.interp"),
        (lambda t, x, u, p: [np.sin(3 * t), u[0]], r"3 \* t.*disturbance"),
        (lambda t, x, u, p: [p["mass"], u[0]], "mass.*params"),
        (lambda t, x, u, p: [x[2], u[0]], "x.2.*IndexError"),
        (lambda t, x, u, p: [1j * x[0], u[0]], "1j.*real"),
        (lambda t, x, u, p: [sum(x[0] * k for k in range(9999)), u[0]], "9999.*5,000"),
    ],
)
def test_what_cannot_be_traced_names_the_line_and_the_remedy(func, message):
    with pytest.raises(ValueError, match=rf"(?s)test_nonlinear.py, line \d+: .*{message}"):
        traced(func)


def test_a_function_that_its_trace_does_not_match_is_refused():
    rng = np.random.default_rng(0)
    for func in (
        lambda t, x, u, p: x + p["k"] * rng.normal(),
        lambda t, x, u, p: p["k"] * x * (2 if isinstance(x[0], float) else 1),
    ):
        with pytest.raises(ValueError, match="its trace gives"):
            traced(func)


@pytest.mark.parametrize(
    ("system", "bounds", "message"),
    [
        (ct.ss(-1, 1, 1, 0), {}, "is linear"),
        (arm, {}, "control.nlsys"),
        (nlsys(arm, dt=0.1), {}, "discrete"),
        (ct.nlsys(arm), {}, "states="),
        (nlsys(arm), [(0, 1)], "dict"),
        (nlsys(arm), {"k": (2, 1)}, "in that order"),
        (nlsys(arm), {"kk": (1, 2)}, "'kk'.*'k'"),
        (nlsys(arm, states=40), {}, "at most 32"),
        (nlsys(lambda t, x, u, p: u), {}, "1 value.*2 states"),
        (nlsys(arm, lambda t, x, u, p: x, outputs=1), {}, "2 values.*1 output"),
    ],
)
def test_bad_arguments(system, bounds, message):
    with pytest.raises(ValueError, match=message):
        UncertainSystem.from_nlsys(system, bounds)


def test_outputs_names_and_one_plant():
    system = nlsys(arm, lambda t, x, u, p: x[0] + p["k"] * u[0], states=["a", "b"])
    plant = UncertainSystem.from_nlsys(system, {"k": (1, 3)})
    assert (plant.state_labels, plant.output_labels) == (["a", "b"], ["y[0]"])
    assert plant.at().output(0, [1, 0], [2]) == [5] == plant.at([2]).output(0, [1, 0], [2])
    assert plant.h(plant.join(Interval([0, 0], [1, 1]), [[1], [2]], [3])).shape == (2, 1)
    assert UncertainSystem.from_nlsys(nlsys(arm, states=["a", "b"])).output_labels == ["a", "b"]
    with pytest.warns(UserWarning, match="do not read it"):
        traced(lambda t, x, u, p: -x)
    with pytest.raises(ValueError, match="design_controller"):
        UncertainSystem(plant)


def test_tracing_changes_nothing_of_the_users():
    def func(t, x, u, p):
        p["store"][0] = 0
        return written_in_place(t, x, u, p)

    system = nlsys(func, params={"k": 1, "store": [7]})
    UncertainSystem.from_nlsys(system, {"k": (1, 2)})
    assert system.params == {"k": 1, "store": [7]}
    assert zeros is np.zeros and _inertia(1).dtype == float


def test_saved_data_is_plain_and_checked():
    plant = traced(kinks)
    data = json.loads(json.dumps(plant.to_data()))
    loaded = NonlinearSystem.from_data(data)
    assert loaded.f.nodes == plant.f.nodes and loaded.parameters == plant.parameters
    for node in (
        ["system", [0], [], 0],
        ["add", [0], [], 0],
        ["sin", [10**6], [], 0],
        ["sin", [-1], [], 0],
        ["sin", [0], [1], 0],
        ["variable", [], [4], 0],
        ["constant", [], ["1"], 0],
        ["constant", [], [math.nan], 0],
        ["interp", [0], [1, 0, 2, 3], 0],
        None,
    ):
        damaged = deepcopy(data)
        damaged["f"]["nodes"][-1] = node
        with pytest.raises(ValueError, match="damaged"):
            NonlinearSystem.from_data(damaged)


def test_a_linear_function_has_no_remainder():
    box, centres, _ = boxes()
    graph = traced(lambda t, x, u, p: GAINS @ x + p["k"]).f
    _, J, remainder = graph.linearize(box, centres)
    assert (J[..., :2] == GAINS).all() and remainder.magnitude.max() < 1e-14


def test_a_plant_that_has_been_used_can_be_pickled():
    plant, z = traced(kinks), np.full(4, 0.1)
    expected = plant.f(z), plant.f.jacobian(z)
    copy = pickle.loads(pickle.dumps(plant))
    assert (copy.f(z) == expected[0]).all() and (copy.f.jacobian(z) == expected[1]).all()
