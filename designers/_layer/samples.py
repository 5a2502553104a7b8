"""The plants that a design is looked at on, and the few of them that it is tuned on."""

import numpy as np

from smc_blocks._base import Array, Mask
from smc_blocks._certificates import layer
from smc_blocks._tuning import GAIN_MARGIN

from .model import Model
from .trials import Trials
from .tuning import Move

_MOST_CORNERS = 64
_MOST_BETWEEN = 40
_BETWEEN = (0.2, 0.5)
_FIRST_PLANTS = 4
_LAGS_IN_A_MOVE = 40
"""A continuous design is to stay stable behind a lag of its settling time over this."""
_NO_LAG = 1e-3
_WORSE = {"soft": 0.03, "tol": 0.015, "recovery": 0.015}
_WORSE_LIMIT = 0.005
"""A plant is tuned on if it breaks a constraint by this much more than those that are."""
_EVERYWHERE = {"soft ripple", "soft damping"}
"""These aims press on nearly every plant."""
_SLACK = 0.03


class Samples:
    """``points`` are coordinates in ``hull``. Those that are not ``nominal`` test the margins."""

    def __init__(self, model: Model, hull: layer.Hull, time: float) -> None:
        self.model, self.hull = model, hull
        corners, timing = hull.corners, model.request.timing
        if len(corners) > _MOST_CORNERS:
            ends = np.r_[corners.argmin(axis=0), corners.argmax(axis=0)]
            drawn = np.random.default_rng(0).permutation(len(corners))[: _MOST_CORNERS - len(ends)]
            corners = corners[np.union1d(ends, drawn)]
        corners = np.unique(np.vstack([corners, corners.mean(axis=0)]), axis=0)
        if timing is None:
            own, late = [(0.0, _NO_LAG * time / _LAGS_IN_A_MOVE)], (0.0, time / _LAGS_IN_A_MOVE)
        else:
            own = [*dict.fromkeys(zip(timing.delay, timing.lag, strict=True))]
            late = timing.delay[1] + 1, timing.lag[1]
        timings = [*((*one, 1) for one in own), *((*own[-1], g) for g in GAIN_MARGIN), (*late, 1)]
        points = np.array([[*corner, *rest] for rest in timings for corner in corners])
        # A design that is tuned on the corners alone may ring on the plants between them.
        covered, rng = points[: len(own) * len(corners)], np.random.default_rng(0)
        count = min(2 * len(covered) - 2, _MOST_BETWEEN)
        first, second = covered[rng.integers(len(covered), size=(2, count))]
        between = first + rng.uniform(*_BETWEEN, (count, 1)) * (second - first)
        points = np.vstack([between, points])
        self._use(points, np.arange(len(points)) < count + len(covered))

        # Begin with a few plants that lie far apart.
        places = self._places[self.nominal] - self._places[self.nominal].mean(axis=0)
        distance, apart = np.linalg.norm(places, axis=1) + len(places.T), []
        for _ in range(min(_FIRST_PLANTS, len(places))):
            apart.append(int(distance.argmax()))
            distance = np.minimum(distance, np.linalg.norm(places - places[apart[-1]], axis=1))
        self.chosen: dict[Move, list[int]] = {"first": apart, "later": apart.copy()}

    def _use(self, points: Array, nominal: Mask) -> None:
        self.points, self.nominal, spread = points, nominal, np.ptp(points, axis=0)
        self.trials = Trials.at(self.model, self.hull, layer.Cells.at(points))
        self._places = points / np.where(spread > 0, spread, np.inf)
        self._dropped: set[int] = set()

    def add(self, hull: layer.Hull, points: Array) -> None:
        """Tune on these points of another hull of the same plants too."""
        moved, points = np.tensordot(points[:, : layer.DELAY], hull.directions, 1), points.copy()
        # Each plant is paired with its opposite, so that the mean stays where it was.
        own = layer.Hull.of(
            hull.mean + np.r_[moved, -moved], self.hull.directions, self.hull.normals
        )
        points[:, : layer.DELAY] = own.corners[: len(points)]
        for chosen in self.chosen.values():
            chosen += range(len(self.points), len(self.points) + len(points))
        self._use(np.vstack([self.points, points]), np.r_[self.nominal, np.ones(len(points), bool)])

    def forget_margins(self) -> None:
        kept = np.flatnonzero(self.nominal).tolist()
        for chosen in self.chosen.values():
            chosen[:] = [kept.index(k) for k in chosen if k in kept]
        self._use(self.points[kept], self.nominal[kept])

    def choose(self, move: Move, faults: dict[str, Array]) -> bool:
        """Tune on the plant that most breaks each kind of constraint too. Says if any was new."""
        chosen, count = self.chosen[move], len(self.chosen[move])
        for name, excess in faults.items():
            allowed = _WORSE.get(name.split()[0], _WORSE_LIMIT)
            worse = np.flatnonzero(excess > max(excess[chosen].max(), 0) + allowed)
            if len(worse):
                chosen.append(int(excess.argmax()))
            if len(worse) > 1 and (name == "tol" or move == "later"):
                unlike = np.abs(self._places[worse] - self._places[chosen[-1]]).sum(axis=1)
                chosen.append(int(worse[(unlike * excess[worse]).argmax()]))
        grown = len(chosen) > count
        # Plants that are far from breaking anything only cost time. None is dropped twice.
        slack = np.max([faults[name] for name in faults.keys() - _EVERYWHERE], axis=0)
        idle = sorted(chosen, key=lambda k: -slack[k])[_FIRST_PLANTS:] if move == "first" else []
        idle = [k for k in idle if slack[k] < -_SLACK and k not in self._dropped]
        self._dropped.update(idle)
        chosen[:] = [k for k in chosen if k not in idle]
        if not self.nominal[chosen].any():
            chosen.append(0)
        return grown
