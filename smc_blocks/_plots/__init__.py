"""Draw a result beside what was promised for it."""

from .plots import plot_phase_plane, plot_run, plot_sweep, plot_tradeoff

__all__ = ["plot_phase_plane", "plot_run", "plot_sweep", "plot_tradeoff"]
