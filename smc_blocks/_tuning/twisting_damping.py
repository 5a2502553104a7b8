"""Damp the implicit super-twisting step to suit a polytope, a delay, a lag and noise.

The choice rests on the poles of the step's linear zone at a sample of plants. It is no proof.
"""

import math

import numpy as np

from .._base import Array, warn
from .._certificates import TwistingCertificate
from .._laws import Prediction, Timing, TwistingStep
from .._plants import Polytope

_DAMPING = 0.25
"""The damping ratio asked of every pole; or half of what it has in continuous time, if less."""
_NOISE_ROOM = 2
"""The linear zone is at least this many times as wide as the noise."""
_LONGEST_LINE = 4
"""A longer delay is modelled as this many, longer, periods."""
_FASTEST_TURN = 2
"""In radians for each delay."""
_SHRINK = 0.8
_NEGLIGIBLE = 0.02
_MOST_DOUBLINGS = 15


def damped_twisting(design: TwistingCertificate, timing: Timing) -> TwistingStep:
    """The step with the thinnest layer that is well damped, as all thicker ones are.

    Outside its linear zone the step has the gains of a thicker layer, so it is damped there too.
    With no noise and no lag the layer is in proportion to the period squared, as the error then is.
    """
    period, noise = timing.period, timing.noise
    delay, lag = math.ceil(timing.delay[1]), timing.lag[1]
    plants = _sample(design.B)
    A1, A2 = plants @ design.law.K1, plants @ design.law.K2
    k1, k2 = (float(np.linalg.norm(A, 2, axis=(1, 2)).max()) for A in (A1, A2))
    W1, W2 = period * k1, period**2 * k2
    wanted = min(_DAMPING, _continuous_damping(A1, A2) / 2)

    def damped(root: float) -> bool:
        width = Prediction(W1, W2, root**2).width
        proportional, integral = (root * A1 + 2 * period * A2) / width, A2 / width
        return all(
            _sampled_damping(proportional, integral, period, *latency) >= wanted
            for latency in {(0, 0.0), (delay, lag)}
        )

    first = 4 * (k1 + np.sqrt(k2)) * (period * (delay + 1) + lag)
    root = next((r for r in first * 2.0 ** np.arange(_MOST_DOUBLINGS) if damped(r)), None)
    if root is None or wanted <= 0:
        raise ValueError(
            "no damping was found that makes the implicit step settle on every plant of the "
            "polytope: narrow the polytope, or design again with a smaller K2"
        )
    while root and damped(thinner := _SHRINK * root if root > _NEGLIGIBLE * W2 / W1 else 0):
        root = thinner
    if noise is not None and (rest := _NOISE_ROOM * noise.radius_2(design.B.n) - W2) > 0:
        root = max(root, np.sqrt(W1**2 / 4 + rest) - W1 / 2)
    step = TwistingStep(design.law, period, Prediction(W1, W2, root**2), design.saturation)
    warn_if_coarse(design, step)
    return step


def warn_if_coarse(design: TwistingCertificate, step: TwistingStep) -> None:
    width, radius = step.scales[0], design.start.radius_2(design.B.n)
    if width >= radius:
        warn(
            f"the period, delay, lag or noise is too large for sliding control: the linear zone "
            f"spans the whole start region ({width:.3g} against {radius:.3g}), so this is a "
            "slow PI controller that will not keep the designed time. Sample faster, or cut them"
        )


def _sample(B: Polytope) -> Array:
    """The centre, and corners and points between them: fewer for a larger plant."""
    rng, count = np.random.default_rng(0), int(np.clip(2000 // B.n**2, 4, 64))
    if B.listed:
        corners = B.vertices[rng.permutation(len(B))[:count]]
    else:
        assert B.structure is not None
        corners = B.structure.at(rng.choice([-1.0, 1.0], (count, B.structure.count)))
    return np.r_[B.centre[None], corners, (corners + np.roll(corners, 1, axis=0))[: count // 4] / 2]


def _continuous_damping(A1: Array, A2: Array) -> float:
    I = np.broadcast_to(np.eye(A1.shape[1]), A1.shape)
    return _least_damping(np.linalg.eigvals(np.block([[A1, A2], [I, 0 * I]])), np.inf)


def _sampled_damping(
    proportional: Array, integral: Array, h: float, delay: int, lag: float
) -> float:
    """The least damping ratio of sigma' = a, where a follows, after the delay and the lag,
    the samples of ``proportional`` sigma + ``integral`` (the sum of h sigma).
    """
    if delay > _LONGEST_LINE:
        h, delay = h * delay / _LONGEST_LINE, _LONGEST_LINE
    count, n, _ = integral.shape
    # The state is sigma, its sum, h a, and h times each command that is on its way.
    sigma, total, applied, *line = np.split(np.eye((3 + delay) * n), 3 + delay)
    oldest, *line = *line, h * proportional @ sigma + h**2 * integral @ total
    left = np.exp(-h / lag) if lag else 0.0
    behind = -lag / h * np.expm1(-h / lag) if lag else 0.0
    rows = [
        sigma + oldest + behind * (applied - oldest),
        total + sigma,
        oldest + left * (applied - oldest),
        *line,
    ]
    stack = np.concatenate([np.broadcast_to(row, (count, *sigma.shape)) for row in rows], axis=1)
    poles = np.linalg.eigvals(stack).astype(complex)
    # A pole of the delay line turns fast, but does no harm if it dies within a few delays.
    return _least_damping(np.log(poles[poles != 0]), _FASTEST_TURN / (delay + 1))


def _least_damping(poles: Array, fastest: float) -> float:
    size = np.minimum(np.abs(poles), fastest)
    return float(np.min(-poles.real / np.where(size > 0, size, 1), initial=1))
