"""``enclosing`` holds samples that it never saw, and costs a design little."""

from itertools import product

import control as ct
import numpy as np
import pytest
from scipy.optimize import lsq_linear

from benchmarks.enclosing import ARM, INERTIA, arm, inverse_inertia
from designers import design_uvc, design_vsc
from smc_blocks import Ball, Polytope, UncertainSystem

from .hulls import draws, encloses


@pytest.fixture(scope="module", params=[(inverse_inertia, INERTIA, 80), (arm, ARM, 40)])
def case(request):
    func, bounds, most = request.param
    corners = product(*(bounds.values() if func is arm else bounds))
    values = [func(*point) for point in (*corners, *draws(bounds, 400))]
    return Polytope.enclosing(func, bounds), values, most


@pytest.mark.slow
def test_few_vertices_hold_every_sample(case):
    polytope, values, most = case
    assert len(polytope) <= most
    assert "numerically" in polytope.caveat
    assert all(encloses(polytope, value) for value in values)
    np.testing.assert_allclose(polytope.vertices, polytope.vertices.transpose(0, 2, 1), atol=1e-12)


@pytest.mark.parametrize("design", [design_vsc, design_uvc])
@pytest.mark.slow
def test_a_design_is_nearly_as_fast_as_for_the_samples_alone(case, design):
    polytope, values, _ = case
    times = [design(B, Ball(1), 1).certificate.reaching_time for B in (polytope, values[:200])]
    assert times[0] <= 1.12 * times[1]


@pytest.mark.slow
def test_units_do_not_matter():
    units = np.outer([1e-7, 1e5], [1e3, 1])
    plain, scaled = (
        Polytope.enclosing(lambda a, b, scale=scale: scale * arm(a, b), list(ARM.values()))
        for scale in (1, units)
    )
    y = np.random.default_rng(0).normal(size=(4, 30))
    widths = [
        np.ptp(V.reshape(-1, 4) @ y, axis=0) for V in (plain.vertices, scaled.vertices / units)
    ]
    np.testing.assert_allclose(*widths, rtol=0.01)


def test_the_margin_keeps_a_small_value_positive():
    ends = np.sort(Polytope.enclosing(lambda a: 1e-3 + a**2, [(-1, 1)]).vertices.ravel())
    assert 0.8e-3 < ends[0] < 1e-3 and 1.001 < ends[1] < 1.01


def test_a_narrow_peak_is_climbed():
    def resonance(w):
        return [[1 / ((1 - w**2) ** 2 + 1e-4 * w**2), w]]

    polytope = Polytope.enclosing(resonance, [(0.1, 3)])
    assert all(encloses(polytope, resonance(w)) for w in np.linspace(0.98, 1.02, 201))


def test_a_curve_through_many_dimensions():
    def curve(a):
        return np.sin(np.arange(16).reshape(4, 4) * a / 8)

    polytope = Polytope.enclosing(curve, [(0, 2)])
    assert len(polytope) < 64
    assert all(encloses(polytope, curve(a)) for a in np.linspace(0, 2, 300))


@pytest.mark.parametrize("others", [0, 5, 14])
def test_a_pole_is_refused(others):
    with pytest.raises(ValueError, match="unbounded.*near a = 1.5708"):
        Polytope.enclosing(lambda a, *rest: [[*rest, np.tan(a)]], [(0, 2)] * (1 + others))


def test_a_constant_function_is_one_vertex():
    assert Polytope.enclosing(lambda a: [[1, 0]], [(0, 1)]).vertices.tolist() == [[[1, 0]]]


@pytest.mark.slow
def test_many_parameters_give_a_structure():
    nominal = (np.diag([30, 40, 3, 4, 5.0]) + 0.4)[np.triu_indices(5)]
    bounds = np.outer(nominal, [0.85, 1.15])
    polytope = Polytope.enclosing(inverse_inertia, bounds)
    assert polytope.caveat and not polytope.listed
    structure = polytope.structure
    slopes = (structure.slopes / structure.radius).reshape(structure.count, -1).T
    for point in draws(bounds, 20):
        target = (inverse_inertia(*point) - structure.centre) / structure.radius
        assert lsq_linear(slopes, target.ravel(), (-1, 1), "bvls").cost < 1e-20
    assert (structure.radius.diagonal() < 0.2 * structure.centre.diagonal()).all()


@pytest.mark.slow
def test_a_whole_plant_keeps_its_structure():
    def plant(elbow, payload):
        B = np.r_[np.zeros((2, 2)), arm(elbow, payload)]
        return ct.ss(np.eye(4, k=2) - 0.1 * B @ np.eye(2, 4, 2), B, np.eye(2, 4) / 3, 0)

    found = UncertainSystem.enclosing(plant, ARM)
    assert found.caveat and found.parameters == ARM and len(found) <= 40
    assert (found.A[:, :2] == np.eye(2, 4, 2)).all() and not found.A[:, :, :2].any()
    assert (np.eye(2, 4) / 3 == found.C).all() and not found.B[:, :2].any() and not found.D.any()
    for point in draws(ARM, 200):
        one = plant(*point)
        assert encloses(np.concatenate([found.A, found.B], axis=2), np.c_[one.A, one.B])
    bent = found.narrowed(0, "elbow")
    assert np.ptp(bent.B[:, 2, 0]) == pytest.approx(
        arm(np.pi / 2, 0)[0, 0] - arm(np.pi / 2, 0.5)[0, 0], rel=0.02
    )
