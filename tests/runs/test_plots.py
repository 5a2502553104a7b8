"""The plots hold the data that they claim to, on the axes that they are given."""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import same_color

from designers import design_vsc
from diagrams.plants import SERVO, SERVO_START
from smc_blocks import UVC, VSC, PolytopicPlant, plot_phase_plane, plot_tradeoff, simulate, sweep


def check_legends(figure):
    """Once a figure is drawn, each axes has one, in the right colours and in the clear."""
    for ax in figure.axes:
        # Panels on one scale may share a legend.
        panels = [ax, *ax.get_shared_y_axes().get_siblings(ax)]
        legend = next(filter(None, (panel.get_legend() for panel in panels)))
        box = legend.get_window_extent().padded(-1)
        assert not any(box.overlaps(other.get_window_extent()) for other in figure.axes)
        assert box.x1 <= 1.01 * figure.bbox.x1  # Text is a little wider at some resolutions.
        lines = {line.get_label(): line for line in ax.lines}
        for handle in legend.get_lines():
            assert same_color(handle.get_color(), lines[handle.get_label()].get_color())


@pytest.fixture
def run(designed):
    return simulate(designed, PolytopicPlant(SERVO, x0=SERVO_START), 0.5)


def test_states_and_inputs(run):
    figure, (top, bottom) = plt.subplots(2)
    assert run.plot(ax=(top, bottom)) is figure
    assert np.array_equal(top.lines[0].get_ydata(), run.sigma[0])
    assert top.lines[-1].get_xdata()[0] == run.certificate.reaching_time
    assert [line.get_ydata()[0] for line in bottom.lines[2:4]] == list(run.certificate.u_max)
    figure.canvas.draw()
    check_legends(figure)
    assert len(run.plot().axes) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("asked", "limits"), [({"u_max": [2, 5]}, [2, 5]), ({"deadline": 0.25}, [4, 4])]
)
def test_limits_are_those_asked_for_or_else_the_peaks(asked, limits):
    B = np.eye(2)
    run = simulate(design_vsc(B, [1, 1], **asked), PolytopicPlant(B, x0=[1, 1]), 1)
    lines = run.plot().axes[1].lines
    assert [line.get_ydata()[0] for line in lines[2:]] == pytest.approx(
        [*limits, *np.negative(limits)], rel=1e-4
    )
    colours = [line.get_color() for line in lines]
    assert colours[0] != colours[1]
    assert colours == colours[:2] * 3


def test_phase_plane_keeps_a_name_as_text(run, designed):
    name = r"$\broken{$"
    figure = plot_phase_plane(run, designed.copy(name=name))
    figure.canvas.draw()
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == name
    assert np.abs(figure.axes[0].patches[0].get_xy()).max() == pytest.approx(10, rel=1e-3)


def test_sweep_and_tradeoff(designed):
    bars = sweep(designed, 50, seed=0).plot().axes[0].patches
    assert sum(bar.get_height() for bar in bars) == 50
    point = plot_tradeoff([designed]).axes[0].lines[0].get_xydata()[0]
    assert list(point) == [designed.certificate.peak.max(), designed.certificate.reaching_time]


def test_a_smooth_input_is_a_curve_and_a_jump_is_a_step():
    plant = PolytopicPlant(1, x0=1)
    (line,) = simulate(VSC(-2), plant, 3, np.sin).plot().axes[1].lines
    t, u = line.get_xydata().T
    assert line.get_drawstyle() == "default"
    (jump,) = np.flatnonzero(np.diff(t) == 0)
    assert u[jump : jump + 2] == pytest.approx([-2, -np.sin(t[jump])])
    held = simulate(VSC(-2, layer=1).digital(0.1, explicit=True), plant, 3).plot()
    assert held.axes[1].lines[0].get_drawstyle() == "steps-post"
    assert "not certified" in held.axes[0].get_legend_handles_labels()[1]


def test_a_short_reaching_phase_can_be_seen(designed):
    run = simulate(designed, PolytopicPlant(SERVO, x0=SERVO_START), 300)
    for ax in run.plot().axes:
        on_axes = (ax.transData - ax.transAxes).transform
        start, arrival, end = on_axes([[0, 0], [run.reaching_time, 0], [300, 0]])[:, 0]
        assert 0 <= start < arrival - 0.05 < end <= 1 + 1e-9


def test_many_signals_share_one_entry():
    plant = PolytopicPlant(np.eye(30), x0=np.arange(30))
    figure = simulate(UVC(-50 * np.eye(30)), plant, 3).plot()
    figure.canvas.draw()
    check_legends(figure)
    assert figure.axes[1].get_legend_handles_labels()[1] == ["u[0] to u[29]"]


@pytest.mark.slow
def test_the_package_imports_pyplot_only_through_bdsim():
    script = (
        "import sys, bdsim; del sys.modules['matplotlib.pyplot'], sys.modules['matplotlib'].pyplot;"
        "import smc_blocks.testing; sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.call([sys.executable, "-c", script]) == 0
