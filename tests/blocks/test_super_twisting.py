"""SuperTwisting as a block of both hosts, and in runs, sweeps, plots and files."""

import pickle

import control as ct
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from smc_blocks import (
    FilippovSolver,
    PolytopicPlant,
    SuperTwisting,
    load,
    plot_run,
    simulate,
    sweep,
)
from smc_blocks._results import claims_of
from smc_blocks._runs import draw, twisting_runs
from smc_blocks.testing import (
    assert_no_chatter,
    assert_reaches,
    assert_stays,
    assert_within_limits,
    run_diagram,
)

from ..twisting import PROOFS, twisting

SWAY = 0.7
CANCELLED = 1e-6 * SWAY
"""The solver's default rtol, of the size of d."""


def sway(t, n):
    return SWAY * np.sin(3 * t + np.arange(n))


def plant_for(block, **blockargs):
    held = block.certificate
    x0 = held.start.farthest(np.ones(held.B.n))
    return PolytopicPlant(held.B, np.eye(len(held.B))[0], x0, True, **blockargs)


def check(block, result, t, u):
    """Every assertion passes, and once sigma has arrived the input cancels d."""
    held = block.certificate
    arrival = assert_reaches(result, block)
    for assertion in (assert_stays, assert_within_limits, assert_no_chatter):
        assertion(result, block)
    after = t > arrival + 0.01
    left = held.B.vertices[0] @ u + np.array([sway(time, held.B.n) for time in t]).T
    assert after.sum() > 10
    assert np.abs(left[:, after]).max() < CANCELLED


@pytest.mark.parametrize("name", ["one channel", "servo"])
def test_exact_in_bdsim(name):
    block = twisting(name)

    def build(bd):
        plant = plant_for(block, bd=bd)
        controller = bd.SUPERTWISTING(block.K1, block.K2)
        bd.connect(plant, controller)
        bd.connect(controller, plant[0])
        bd.connect(bd.TIME() >> bd.FUNCTION(lambda t: sway(t, block.law.n)), plant[1])

    out = run_diagram(build, 1.5)
    n, held = block.law.n, block.certificate
    left = out.y[:, n:] @ held.B.vertices[0].T + [sway(t, n) for t in out.t]
    after = out.t > assert_reaches(out, by=held.reaching_time) + 0.01
    assert_stays(out)
    assert after.sum() > 10
    assert np.abs(left[after]).max() < CANCELLED


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one channel", "servo"])
def test_exact_in_python_control(name):
    block = twisting(name)
    n, plant = block.law.n, plant_for(block)
    pushes = [f"d[{i}]" for i in range(n)]
    source = ct.nlsys(None, lambda t, x, u, params: sway(t, n), inputs=0, outputs=pushes)
    parts = [plant.to_control(), block.to_control(), source]
    loop = ct.interconnect(
        parts,
        inplist=[],
        outlist=["sigma", "u"],
        outputs=parts[0].output_labels + parts[1].output_labels,
    )
    t, start = np.linspace(0, 1.5, 301), np.r_[plant.x0, np.zeros(n)]
    response = ct.input_output_response(loop, t, 0, start, solve_ivp_method=FilippovSolver)
    check(block, response, t, response.outputs[n:])


def test_simulate_and_plot():
    block = twisting("servo")
    run = simulate(block, plant_for(block), 1.5, lambda t: sway(t, 2))
    check(block, run, run.t, run.u)
    assert any("guarantee" in line.get_label() for line in plot_run(run).axes[0].lines)


def test_the_arrival_has_its_closed_form():
    """With k2 = k1^2 / 8, sqrt|sigma| = (1 - tau) exp(-tau), whose area is 2 / e."""
    block = SuperTwisting(-4, -2)
    run = simulate(block, PolytopicPlant(1, x0=1), 1)
    assert run.reaching_time == pytest.approx(2 / np.e, rel=1e-4)
    end = solve_ivp(lambda t, x: np.r_[block(x[:1], x[1:], t)], (0, 1), [1.0, 0], FilippovSolver)
    assert np.abs(end.y[:, -1]).max() < 1e-9


@pytest.mark.slow
def test_a_sweep_agrees_with_single_runs():
    block = twisting("servo")
    claims = claims_of(block.certificate)
    draws = draw(claims, 3, np.random.default_rng(1))
    draws = draws._replace(varying=draws.varying + 1)
    together = twisting_runs(block.law, draws.batch(claims, 1.0), 1.0).reached
    alone = [simulate(block, draws.case(claims, i, 1.0), 1.0).reaching_time for i in range(3)]
    np.testing.assert_allclose(together, alone, rtol=1e-4)


@pytest.mark.slow
def test_a_sweep_finds_no_violation():
    block = twisting("one channel")
    result = sweep(block, 50, seed=0)
    assert not result.failures
    assert 0.75 < result.worst_time / block.certificate.reaching_time < 1


@pytest.mark.slow
@pytest.mark.parametrize("name", PROOFS)
def test_files_and_pickles_keep_the_certificate(name, tmp_path):
    block = twisting(name)
    block.save(tmp_path / "design.json")
    for copy in (load(tmp_path / "design.json"), pickle.loads(pickle.dumps(block))):
        assert np.array_equal(copy.K2, block.K2)
        assert repr(copy.certificate) == repr(block.certificate)


def test_a_new_gain_drops_the_certificate():
    block = twisting("servo")
    held = block.certificate
    block.K2 = 2 * block.K2
    assert block.certificate is None
    with pytest.raises(ValueError, match="not for this law"):
        block.certificate = held
    with pytest.raises(ValueError, match="K1 has shape"):
        block.K1 = [[1, 2, 3]]


@pytest.mark.parametrize(
    ("K1", "K2", "text"),
    [([[1, 2]], [1, 2], "K2 has"), (np.nan, 1, "K1 holds NaN"), (1, None, "K2 must hold")],
)
def test_bad_gains(K1, K2, text):
    with pytest.raises(ValueError, match=text):
        SuperTwisting(K1, K2)
