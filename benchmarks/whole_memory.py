"""The peak memory of a large digital design, and of loading it: python -m benchmarks.whole_memory

Each measurement has a process of its own, so that its peak is its own too.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import control as ct
import numpy as np

from designers import design_controller
from smc_blocks import Box, UncertainSystem, load

from .design import measure

MOST_MEGABYTES = 600
SIZES = {8: 6, 12: 8}
"""States, and uncertain parameters."""


def chain(states: int, parameters: int) -> UncertainSystem:
    """Masses in a row on damped springs, every other one with a motor."""
    count = states // 2
    links = np.eye(count) - np.eye(count, k=-1)

    def model(*factors: float) -> ct.StateSpace:
        springs, dampers = np.r_[factors, np.ones(states - len(factors))].reshape(2, count)
        stiffness, damping = (links.T @ np.diag(one) @ links for one in (10 * springs, dampers))
        A = np.block([[0 * links, np.eye(count)], [-stiffness, -damping]])
        return ct.ss(A, np.eye(states)[:, count::2], np.eye(states)[[count - 1]], 0)

    return UncertainSystem.from_parameters(model, [(0.95, 1.05)] * parameters)


def design(states: int, path: Path) -> None:
    plant = chain(states, SIZES[states])
    design_controller(plant, Box(0.1), 100, dt=2e-3, delay=1, noise=1e-5).save(path)


def reload(path: Path) -> None:
    load(path)


if __name__ == "__main__":
    print("| States | Parameters | Design | Load |\n|---|---|---|---|")
    for states in map(int, sys.argv[1:] or SIZES):
        with TemporaryDirectory() as folder:
            path = Path(folder, "chain.json")
            figures = measure(design, states, path), measure(reload, path)
        cells = " | ".join(f"{seconds:.0f} s, {peak:.0f} MB" for seconds, peak in figures)
        print(f"| {states} | {SIZES[states]} | {cells} |", flush=True)
        assert max(peak for _, peak in figures) < MOST_MEGABYTES
