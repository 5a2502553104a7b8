"""How far an output passes its set point, as a share of its step (Lemma 10)."""

import numpy as np

from ..._base import Array
from ..._plants import Task
from .cases import Cases
from .convolution import Bounds
from .responses import SLACK


def step_sizes(task: Task) -> tuple[Array, Array]:
    """The least and the greatest first error that is covered, as (side, output).

    On side 0 an output starts above its set point, and on side 1 below. A load moves it whatever
    the step, so steps under half of the largest are left out.
    """
    (middle, half), sides = task.r if task.p else (0.0, 0.0), np.array([[1.0], [-1.0]])
    most = task.start.support(sides[..., None] * task.C) - sides * middle + half
    return np.maximum(-most[::-1], most.max(axis=0) / 2), most


def overshoot(cases: Cases, bounds: Bounds, edges: Array) -> float:
    """For the last case, which must hold every signal constant. ``bounds`` has every interval."""
    closed, responses = cases.closed, cases.responses
    task, error = closed.model.task, closed.outputs["error"]
    if task.plant.D.any() or np.ptp(task.plant.C, axis=0).any():
        return np.inf
    # The free response is on_start @ x(0) + on_held @ (the held inputs, less their middle) + fixed.
    rows, count = responses.rows[:, :, error], len(task.C)
    on_start, on_held = rows @ closed.embed, -rows @ closed.linear.rest
    fixed, held = (rows @ cases.offset)[..., 0], cases.constant[:, None, :, -1]
    # The first error is C @ x(0) + first_held @ (the same) - r_middle.
    first_held, r_middle = np.zeros((count, closed.inputs.size)), task.r[0] if task.p else 0.0
    np.fill_diagonal(first_held[:, closed.inputs["r"]], -1)
    across = task.start.farthest(task.C) - task.start.farthest(-task.C)
    width, varies = (task.C * across).sum(axis=1), task.r[1] > 0 if task.p else False
    by_start = (on_start * across).sum(axis=3) / np.where(width > 0, width, np.inf)
    mu = np.where(varies, (on_held * first_held).sum(axis=3), by_start)
    on_start, fixed = on_start - mu[..., None] * task.C, fixed + mu * r_middle
    from_held = (np.abs(on_held - mu[..., None] * first_held) * held).sum(axis=3)

    # All else is the same for each start: the chord's margin, the inputs, and the equilibrium.
    starts = np.rint(edges[:-1] / closed.linear.period)
    low, high = (side[:, :, error, -1] for side in responses.pooled(*cases.free, starts))
    forced = np.maximum(bounds.radius[:, :, error, -1] - (high - low) / 2, 0)
    forced = forced[np.searchsorted(starts, responses.edges, side="right") - 1]
    rest = forced + cases.margin[:, :, error, -1] + cases.rest_radius[:, error, -1]

    worst = 0.0
    for side, least, most in zip((1, -1), *step_sizes(task), strict=True):
        covered = (most >= least) & (most > 0)
        free = task.start.support(-side * on_start) - side * fixed + from_held
        for ends in (slice(-1), slice(1, None)):
            past = (free[ends] + rest[:-1] - side * cases.at_rest[:, error])[..., covered]
            shares = past / np.where(past > 0, least[covered], most[covered])
            worst = max(worst, (shares - mu[ends][..., covered]).max(initial=0))
        final = (rest[-1] - side * cases.at_rest[:, error])[:, covered] / least[covered]
        worst = max(worst, final.max(initial=0))
    return float(worst * SLACK)
