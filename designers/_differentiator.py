"""Design a differentiator. It is homogeneous, so one set of gains serves every signal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smc_blocks import Differentiator, DifferentiatorCertificate
from smc_blocks._base import positive, whole
from smc_blocks._certificates import HomogeneousLyapunov
from smc_blocks._laws import MAX_DIFFERENTIATOR_ORDER, DifferentiatorLaw, Timing
from smc_blocks._plants import RegionLike, as_noise

_GAINS = {1: [2.55, 1.4], 2: [4.307, 6.188, 2.0], 3: [5.029, 10.048, 9.03, 2.0]}
_PROOFS: dict[int, dict[str, Any]] = {
    1: {"R": [[0.1875, 0], [0.7024, 0.7117]], "rho": [0.1, 0.26], "nu": [0.0402, 0.004]},
    2: {
        "R": [[0.009239, 0, 0], [0.112, 0.08795, 0], [0.536, 0.7024, 0.4683]],
        "rho": [0.2, 0.7],
        "nu": [0.00233, 0.0002],
    },
    3: {
        "R": [
            [0.0004416, 0, 0, 0],
            [0.00927, 0.00647, 0, 0],
            [0.09862, 0.1068, 0.04639, 0],
            [0.4416, 0.6225, 0.5423, 0.3513],
        ],
        "rho": [0.2, 0.47],
        "nu": [8e-5, 8e-6],
    },
}
"""Chosen together for the least proved error, as ``docs/proofs/differentiator.md`` describes."""


def design_differentiator(
    order: int,
    bound: float,
    dt: float | None = None,
    noise: RegionLike | None = 0,
    *,
    start: ArrayLike | None = None,
) -> Differentiator:
    """A block that gives a measured signal and its first ``order`` derivatives.

    With no noise it is exact in continuous time. Its digital form does not chatter, and is exact
    for a polynomial of degree ``order``. ``noise`` and ``start`` only set what the certificate
    states: the block itself does as well as the real noise allows.

    :param order: 1, 2 or 3
    :param bound: the largest magnitude of derivative ``order + 1`` of the true signal
    :param dt: the period, for a block that is digital and has a clock of its own
    :param noise: the largest error of a measurement, such as half a count of an encoder
    :param start: the largest magnitude of the signal and of each derivative at first, from which
        the settling time counts. By default each equals ``bound``, which is more than a signal
        can gain from rest in one second

    >>> from designers import design_differentiator
    >>> digital = design_differentiator(1, bound=10).digital(0.01)
    >>> for k in range(100):
    ...     angle, speed = digital.step(3 + 2 * k * 0.01)
    >>> print(round(angle, 9), round(speed, 9))
    4.98 2.0
    """
    order = whole(order, "order", 1, MAX_DIFFERENTIATOR_ORDER)
    period = None if dt is None or dt == 0 else Timing(dt).period
    law = DifferentiatorLaw(np.array(_GAINS[order]), positive(bound, "bound"), period)
    region = as_noise(noise, 1)
    certificate = DifferentiatorCertificate(
        law,
        HomogeneousLyapunov(**_PROOFS[order]),
        np.full(order + 1, law.bound) if start is None else start,  # type: ignore[arg-type]
        0.0 if region is None else float(region.extent(1)[0]),
    )
    certificate.verify()
    return Differentiator(law, certificate=certificate)
