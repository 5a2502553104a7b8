"""From a state-space plant to sigma."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from designers import InfeasibleError, design_surface, design_vsc
from smc_blocks import Ball, Box, FilippovSolver, UncertainSystem

DOUBLE = ct.ss([[0, 1], [0, 0]], [[0], [2]], [[1, 0]], 0)


def sliding_poles(system, surface):
    basis = null_space(surface.S)
    return np.sort_complex(
        np.linalg.eigvals(basis.T @ (system.A + system.B @ surface.K_eq) @ basis)
    )


@pytest.mark.parametrize("seed", range(6))
def test_places_the_poles(seed):
    rng, m = np.random.default_rng(seed), 1 + seed % 3
    n = 3 + m
    system = ct.ss(
        rng.normal(size=(n, n)), rng.normal(size=(n, m)) * 10.0 ** (seed - 3), np.eye(n), 0
    )
    surface = design_surface(system, poles=[-3, -1 - 2j, -1 + 2j])
    assert_allclose(sliding_poles(system, surface), [-3, -1 - 2j, -1 + 2j], atol=1e-6)
    assert_allclose(surface.polytope.vertices[0], np.eye(m), atol=1e-9)


def test_the_quadratic_cost():
    # With x2 as the control, the cost 9 x1^2 + x2^2 is least for x2 = -3 x1.
    assert_allclose(design_surface(DOUBLE, Q=np.diag([9, 1])).S, [[1.5, 0.5]])


def test_the_cost_is_the_limit_of_cheap_control():
    rng = np.random.default_rng(0)
    system, root = (
        ct.ss(rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), np.eye(4), 0),
        rng.normal(size=(4, 4)),
    )
    Q = root @ root.T + np.eye(4)
    slow = sorted(ct.lqr(system, (Q + Q.T) / 2, 1e-8 * np.eye(2))[2], key=abs)[:2]
    assert_allclose(
        sliding_poles(system, design_surface(system, Q=Q)), np.sort_complex(slow), rtol=1e-3
    )


@pytest.mark.slow
def test_tracks_a_reference_on_an_uncertain_plant():
    plants = [ct.ss([[0, 1], [a, 0]], [[0], [b]], [[1, 0]], 0) for a in (0.5, 1.5) for b in (1, 2)]
    surface = design_surface(plants, poles=[-4], tracking=True)
    relay = design_vsc(
        surface.polytope, Ball(3), 10, disturbance=surface.disturbance(Box([1.1, 4]))
    )
    for plant in plants:
        parts = [
            ct.ss(plant.A, plant.B, np.eye(2), 0, inputs="force", outputs=["x[0]", "x[1]"]),
            surface.to_control(),
            surface.equivalent_control().to_control(),
            relay.to_control(),
            ct.summing_junction(["u[0]", "u_eq[0]"], "force"),
        ]
        loop = ct.interconnect(parts, inplist=["r"], outlist=["sigma", "x"])
        t = np.linspace(0, 4, 201)
        y = ct.input_output_response(loop, t, 1, 0, solve_ivp_method=FilippovSolver).y
        assert np.abs(y[0, t >= relay.certificate.reaching_time]).max() < 1e-9
        assert (np.abs(y[1:]).max(axis=1) <= [1.1, 4]).all()
        assert y[1, -1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("system", "options", "error", "message"),
    [
        (ct.ss(np.diag([1, 2]), [[1], [0]], np.eye(2), 0), {}, InfeasibleError, "uncontrollable"),
        (ct.ss(np.eye(3, k=1), np.ones((3, 2)), np.eye(3), 0), {}, InfeasibleError, "rank-def"),
        (DOUBLE, {"poles": [-1, -2]}, ValueError, "poles has 2"),
        (DOUBLE, {"poles": [1]}, ValueError, "stable"),
        (DOUBLE, {"poles": [-1], "Q": np.eye(2)}, ValueError, "one of them"),
        (DOUBLE, {"Q": -np.eye(2)}, ValueError, "semidefinite"),
        (ct.tf(1, [1, 1]), {}, TypeError, "StateSpace"),
        (DOUBLE.sample(0.1), {}, ValueError, "discrete"),
    ],
)
def test_bad_plants(system, options, error, message):
    with pytest.raises(error, match=message):
        design_surface(system, **options)


def in_units(system, x, u, y, seconds=1.0):
    """The same plant, with each state, input and output multiplied by its unit."""
    A, B = x[:, None] * system.A / x, x[:, None] * system.B / u
    return ct.ss(A / seconds, B / seconds, y[:, None] * system.C / x, y[:, None] * system.D / u)


PHYSICAL = {
    "four integrators": ct.ss(np.eye(4, k=1), np.eye(4)[:, 3:], np.eye(1, 4), 0),
    "stiff spring": ct.ss([[0, 1], [-2e8, -200]], [[0], [0.02]], [[1, 0]], 0),
    "servo": ct.ss([[0, 1, 0], [0, -1, 500], [0, -20, -800]], [[0], [0], [400]], np.eye(1, 3), 0),
    "fast actuator": ct.ss(
        [[-1, 0, 1], [0, -2, 1], [0, 0, -1e9]], [[0], [0], [1e9]], [[1, 0, 0]], 0
    ),
    "noise in a zero": ct.ss(
        [[0, 1, 0], [0, 0, 1], [1e-17, 0, -1]], [[1e-17], [0], [1]], np.eye(1, 3), 0
    ),
    "aircraft": ct.ss(
        [
            [0, 0, 1, 0],
            [0, -0.154, -0.0042, 1.54],
            [0, 0.249, -1, -5.2],
            [0.0386, -0.996, 0, -0.117],
        ],
        [[0, 0], [-0.744, -0.032], [0.337, -1.12], [0.02, 0]],
        np.eye(4)[[0, 3]],
        0,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PHYSICAL)
@pytest.mark.parametrize("by_poles", [True, False])
def test_units_do_not_matter(name, by_poles):
    system, rng = PHYSICAL[name], np.random.default_rng(0)
    n, m = system.B.shape
    poles = -np.arange(1.0, n - m + 1) - 0.5
    plain = design_surface(system, poles if by_poles else None, tracking=True)
    for _ in range(8):
        x, u, y = (10 ** rng.uniform(-9, 9, size) for size in (n, m, m))
        seconds = 10 ** rng.uniform(-6, 6)
        choice = {"poles": poles / seconds} if by_poles else {"Q": np.diag(x**-2)}
        scaled = design_surface(in_units(system, x, u, y, seconds), **choice, tracking=True)
        assert_allclose(np.poly(scaled.poles * seconds), np.poly(plain.poles), rtol=1e-6)
        assert_allclose(scaled.N / x[:, None] * y, plain.N, atol=1e-9)
        if m == 1 or not by_poles:
            S = scaled.S * x / u[:, None] / seconds
            assert_allclose(S, plain.S, atol=1e-6 * np.abs(plain.S).max())


def test_a_stiff_plant_has_no_zero_at_the_origin():
    surface = design_surface(PHYSICAL["stiff spring"], poles=[-14142], tracking=True)
    assert_allclose(surface.N.ravel(), [1, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (ct.ss([[0, 1], [-4, -1]], [[0], [1]], [[0, 1]], 0), "zero at s = 0"),
        (ct.ss([[-1, 0], [0, -2]], [[1], [1]], [[1, -2]], 0), "zero at s = 0"),
        (ct.ss([[-1, 0, 0], [0, -1, 0], [1, -1, 0]], [[1], [1], [0]], [[1, 0, 0]], 0), "uncontr"),
        (ct.ss(np.eye(3, k=1), [[1, 2], [2, 4], [3, 6]], np.eye(2, 3), 0), "rank-deficient"),
    ],
)
def test_no_units_hide_a_true_defect(system, message):
    rng = np.random.default_rng(0)
    for _ in range(8):
        x, u, y = (10 ** rng.uniform(-9, 9, size) for size in (*system.B.shape, system.noutputs))
        with pytest.raises(InfeasibleError, match=message):
            design_surface(in_units(system, x, u, y), Q=np.diag(x**-2), tracking=True)


def test_with_spare_inputs_the_equilibrium_is_the_least():
    system = ct.ss(-np.diag([1, 2]), np.eye(2), [[1, 1]], 0)
    # x1 + x2 = 1 with the least 2 x1^2 + 5 x2^2, as u = (x1, 2 x2).
    assert_allclose(design_surface(system, tracking=True).N.ravel(), [5 / 7, 2 / 7])


def test_a_surface_prints_as_itself():
    surface = design_surface(DOUBLE, poles=[-3], tracking=True, name="<b>")
    arrays = "S=[[1.5, 0.5]], N=[[1], [0]], poles=[-3]"
    assert str(surface) == f"SlidingSurface('<b>', sigma = S (x - N r), {arrays})"
    html = surface._repr_html_()
    assert "&lt;b&gt;" in html
    assert "design_controller" in html


def test_takes_an_uncertain_system():
    def plant(b):
        return ct.ss([[0, 1], [0, 0]], [[0], [b]], [[1, 0]], 0)

    surface = design_surface(UncertainSystem.from_parameters(plant, {"b": (1, 3)}), poles=[-3])
    assert_allclose(surface.polytope.vertices.ravel(), [0.5, 1.5])
