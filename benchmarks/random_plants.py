"""Seeded random plants, for the benchmarks and the property tests."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smc_blocks import Polytope


class RandomPlant(NamedTuple):
    B: Polytope
    u_max: NDArray[np.float64]
    x0: NDArray[np.float64]


def uncertain_gains(nominal: NDArray[np.float64], count: int, least: float) -> Polytope:
    """The first ``count`` actuators each give between ``least`` and all of their nominal effect."""
    rest = [1.0] * (nominal.shape[1] - count)
    return Polytope.from_parameters(lambda *gains: nominal * [*gains, *rest], [(least, 1)] * count)


def random_plant(seed: int) -> RandomPlant:
    """1 to 6 states, up to two spare inputs, and each actuator in units from 1e-6 to 1e6."""
    rng = np.random.default_rng(seed)
    n = 1 + seed % 6
    m = n + int(rng.integers(3))
    units = 10 ** rng.uniform(-6, 6, m)
    count = int(rng.integers(1, min(m, 4) + 1))
    B = uncertain_gains(rng.normal(size=(n, m)) * units, count, rng.uniform(0.4, 0.9))
    return RandomPlant(B, 1 / units, rng.normal(size=n))
