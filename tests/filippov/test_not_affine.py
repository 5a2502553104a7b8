"""Relays that share a surface, and loops that are not affine in u, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from smc_blocks import UVC, VSC, FilippovSolver
from smc_blocks._filippov.core.simplices import search
from smc_blocks._filippov.core.two_level import find_two_level

from ..loops import HOSTS, in_scipy, of_relays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
every_host = pytest.mark.parametrize("host", HOSTS)


def first(t, x):
    return x[0]


@pytest.mark.slow
@every_host
@pytest.mark.parametrize("multiple", [-1, 2.5])
def test_two_relays_on_one_surface(host, multiple):
    """The states meet at 17/14, then fall together at 6/17 a second."""
    loop = of_relays(
        lambda t, x, s: [-2 * s[0], 2.25 * np.sign(multiple) * s[1] - 0.75],
        lambda t, x: (x[0] - x[1]) * np.array([1, multiple]),
        2,
    )
    assert_allclose(host(**loop, x0=[1.5, 1], T=1).x[:, -1], 31 / 34, atol=1e-12)


@pytest.mark.parametrize("law", [VSC, UVC])
def test_two_blocks_on_one_surface(law):
    """Their s is 0.2 and -0.1, and the last two states integrate that of the second block."""
    one, other = law(np.eye(2)), law(np.eye(2))

    def rates(t, x):
        s = -other(-3 * x[:2], t)
        return np.r_[[0.6, -0.3] - 2 * one(x[:2], t) - s, s]

    end = solve_ivp(rates, (0, 1), np.zeros(4), FilippovSolver).y[:, -1]
    assert_allclose(end, [0, 0, 0.2, -0.1], atol=1e-9)


def test_surfaces_that_part_are_two_switches_again():
    loop = of_relays(
        lambda t, x, s: [-2 * s[0] - s[1]], lambda t, x: x[0] - [0, max(t - 1, 0) / 2], 2
    )
    run = in_scipy(**loop, x0=[1], T=2)
    assert_allclose([run.x[0, -1], *run.u[:, -1]], [0, 0.5, -1], atol=1e-7)


@pytest.mark.parametrize("matters", [True, False])
def test_dependent_surfaces_warn_if_they_leave_the_motion_open(matters, recwarn):
    loop = of_relays(
        lambda t, x, s: [0.3 - s[0] - s[2], -s[1] - s[2], matters * s[2]],
        lambda t, x: [x[0], x[1], x[0] + x[1]],
        3,
    )
    assert_allclose(in_scipy(**loop, x0=[0.5, 0.2, 0], T=1).x[:2, -1], 0, atol=1e-9)
    assert ["dependent" in str(warning.message) for warning in recwarn] == [True] * matters


def test_dependent_relays_that_only_help_each_other_part_with_no_warning():
    """Three agents in a ring agree until t = 3, when two links can no longer hold one back."""
    links = np.eye(3) - np.roll(np.eye(3), 1, axis=1)
    loop = of_relays(lambda t, x, s: [t, 0, 0] - links.T @ s, lambda t, x: links @ x, 3)
    end = in_scipy(**loop, x0=[0, 0, 0], T=4).x[:, -1]
    assert_allclose(end, [1.5 + 1.5, 1.5 + 1, 1.5 + 1], atol=1e-6)


def test_a_relay_that_runs_alongside_its_surface_still_arrives():
    """The second sigma stays at 1e-9 until the third arrives, while the first slides."""
    G = np.array([[-1, 0, 0], [0.3, -1, 1], [0, -1, -1]])
    run = in_scipy(VSC(G), lambda t, x, u: u, [0, 1e-9, 1], 1)
    assert np.abs(run.x[:, -1]).max() < 1e-13


@every_host
def test_a_limit_on_the_total_input(host):
    def f(t, x, s):
        weight = 9.81 * np.sin(x[0])
        return [x[1], np.clip(weight - 4 * x[1] - 10 * s[0], -15, 15) - x[1] - weight]

    run = host(**of_relays(f, lambda t, x: x[1] + 5 * (x[0] - np.pi / 4)), x0=[0, 0], T=5)
    assert_allclose(run.x[:, -1], [np.pi / 4, 0], atol=1e-8)


STAGES = {
    "one-sided limit": lambda u: np.clip(u, 0, 2),
    "on/off": lambda u: float(u > 0),
    "dead zone": lambda u: 2 * (u - np.clip(u, -0.5, 0.5)),
    "cube": lambda u: u**3,
    "levels": lambda u: np.round(3 * u) / 3,
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("host", "stage"),
    [(host, stage) for stage in STAGES for host in HOSTS[: 3 if stage[0] == "o" else 1]],
)
def test_one_input_through_any_stage(host, stage):
    """It rises at 0.6 a second and slides. The second state integrates what the stage gives."""

    def f(t, x, s):
        return STAGES[stage](-s[0]) - np.array([0.4, 0])

    run = host(**of_relays(f, first), x0=[-1, 0], T=3)
    assert_allclose(run.x[0], np.minimum(0.6 * run.t - 1, 0), atol=1e-9)
    assert_allclose(run.x[1], run.x[0] + 1 + 0.4 * run.t, atol=1e-7)


@pytest.mark.parametrize("stage", [lambda u: np.clip(3 * u, -1, 1), np.sign])
def test_a_stage_that_runs_out_lets_go_in_time(stage):
    run = in_scipy(**of_relays(lambda t, x, s: [stage(-s[0]) + 2 * np.sin(t)], first), x0=[0], T=2)
    t = np.maximum(run.t, np.pi / 6)
    assert_allclose(run.x[0], np.sqrt(3) - 2 * np.cos(t) - t + np.pi / 6, atol=1e-6)


@pytest.mark.slow
def test_on_off_stages_on_opposite_surfaces_are_never_both_off():
    def f(t, x, s):
        up, down = s < 0
        return [0.5 + 1.0 * up - 1.0 * down, 1.0 * up + 1.0 * down]

    run = in_scipy(**of_relays(f, lambda t, x: [x[0], -x[0]], 2), x0=[0, 0], T=1)
    assert_allclose(run.x[:, -1], [0, 1], atol=1e-9)


def test_a_crossing_is_not_sliding():
    """A thin layer would stick near s = 0, where the rate is negative."""
    run = in_scipy(**of_relays(lambda t, x, s: [2 * s[0] ** 2 - 1], first), x0=[-0.5], T=1)
    assert_allclose(run.x[0], run.t - 0.5, atol=1e-12)


def test_of_several_equivalent_controls_the_first_that_a_layer_meets_is_taken():
    """The rate is zero at s = 0 and +-0.75."""

    def f(t, x, s):
        return [s[0] - 3 * (s[0] - np.clip(s[0], -0.5, 0.5)), s[0]]

    run = in_scipy(**of_relays(f, first), x0=[0.25, 0], T=1.5)
    assert_allclose(run.x[:, -1], [0, 0.5 + 0.75], atol=1e-8)


@pytest.mark.slow
@every_host
def test_an_equivalent_control_is_kept_until_it_ends(host):
    """From a load of 0.3 on, s = 1 would leave. A layer holds until 0.51, at s = 0.3."""

    def f(t, x, s):
        return [t / 2 - 2 * np.clip(s[0], -0.3, 0.3) + 0.3 * s[0]]

    run = host(**of_relays(f, first), x0=[-1e-3], T=2)
    t = np.maximum(run.t, 1.02)
    late = run.t > 0.1
    assert_allclose(run.x[0, late], ((t**2 - 1.02**2) / 4 - 0.3 * (t - 1.02))[late], atol=1e-5)


@pytest.mark.slow
@every_host
def test_an_on_off_stage_holds_against_a_weaker_relay_on_its_surface(host):
    def f(t, x, s):
        return np.array([0.5 + 1.3 * s[0], 0]) - 2 * np.sign(s[0])

    run = host(**of_relays(f, first), x0=[-0.6, 0], T=2)
    assert_allclose(run.x[:, -1], [0, 2 * 0.5 - 0.5 * 1.5], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("host", "stage"),
    [(host, "one-sided limit") for host in HOSTS] + [(in_scipy, name) for name in STAGES],
)
def test_any_stage_before_a_lag(host, stage):
    """The lag's state comes to balance the load, and the logged u is what would hold it there."""

    def f(t, x, s):
        return [x[1] - 0.4, (STAGES[stage](-s[0]) - x[1]) / 0.02]

    run = host(**of_relays(f, first), x0=[-0.1, 0], T=3)
    assert_allclose(run.x[:, -1], [0, 0.4], atol=1e-7)
    law = (lambda u: (1 + u) / 2) if stage == "on/off" else STAGES[stage]
    assert law(-run.u[0, -1] - 1e-6) <= 0.4 <= law(-run.u[0, -1] + 1e-6)


@pytest.mark.slow
@every_host
def test_the_legs_of_a_three_phase_inverter(host):
    """The currents add up to zero, so the three surfaces are dependent. u is each leg's mean."""
    phases, w = 2 * np.pi / 3 * np.arange(3), 100 * np.pi

    def f(t, x, s):
        legs = 600.0 * (s < 0)
        return (legs - legs.mean() - 0.3 * x - 250 * np.sin(w * t + phases)) / 5e-3

    loop = of_relays(f, lambda t, x: x - 20 * np.sin(w * t + phases), 3)
    run = host(**loop, x0=np.zeros(3), T=0.02)
    late = run.t > 2e-3
    angles = w * run.t[late] + phases[:, None]
    assert_allclose(run.x[:, late], 20 * np.sin(angles), atol=1e-8)
    volts = -300 * (run.u - run.u.mean(axis=0))[:, late]
    assert_allclose(volts, 256 * np.sin(angles) + 0.1 * w * np.cos(angles), atol=1e-3)


@pytest.mark.parametrize("coupling", [0, 0.5])
def test_on_off_stages_are_mixed_one_by_one_only_if_they_act_apart(coupling):
    def read(s):
        on = s > 0
        return np.array([on[0] + 2.0 * on[1] + coupling * on[0] * on[1], s[2]]), s

    found = find_two_level(read, np.zeros(3), np.ones(3, dtype=bool), np.zeros(3, dtype=bool))
    assert found.tolist() == [not coupling, not coupling, False]


def test_a_start_at_one_of_several_balances_is_warned_of():
    def f(t, x, s):
        return [s[0] - 3 * (s[0] - np.clip(s[0], -0.5, 0.5)), s[0]]

    with pytest.warns(UserWarning, match="several inputs balance"):
        run = in_scipy(**of_relays(f, first), x0=[0, 0], T=1)
    assert_allclose(np.abs(run.x[:, -1]), [0, 0.75], atol=1e-8)


def test_several_inputs_take_the_limit_of_the_layer():
    """With s = (0.3, 0.5 / 0.94). The integrals of |u| and u^2 are those of that s."""

    def f(t, x, s):
        return [0.3 - s[0], 0.5 - s[1] + 0.2 * s[0] * s[1], abs(s[0]), s[1] ** 2]

    run = in_scipy(**of_relays(f, lambda t, x: x[:2], 2), x0=np.zeros(4), T=1)
    assert_allclose(run.x[:, -1], [0, 0, 0.3, (0.5 / 0.94) ** 2], atol=1e-7)


@pytest.mark.parametrize("law", [VSC, UVC])
def test_a_clip_that_is_idle_at_the_equivalent_control_winds_nothing_back(law):
    def f(t, x, u):
        clipped = u.clip(-1, 1)
        return np.r_[[[1, 0, 0.5], [0, 1, 0.5]] @ clipped + [0.7 * np.sin(3 * t), 0.5], u - clipped]

    run = in_scipy(
        law(-3 * np.array([[1, 0], [0, 1], [0.5, 0.5]])), f, np.zeros(5), 2, lambda t, x: x[:2]
    )
    assert np.abs(run.x).max() < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_simplices_find_the_zero_of_a_map_with_corners(seed):
    rng = np.random.default_rng(seed)
    zero, turn = rng.uniform(-1, 1, 3), np.eye(3) + rng.uniform(-0.3, 0.3, (3, 3))
    w = np.zeros(3)
    for mesh in (1 / 4, 1 / 32, 1 / 256):
        w = search(lambda w: turn @ np.clip(zero - w, -0.05, 0.2), w, mesh).centre
    assert_allclose(w, zero, atol=1e-12)
