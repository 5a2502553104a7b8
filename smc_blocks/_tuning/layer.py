"""Cut the plants, delays and lags into cells, until the boundary-layer proof is tight on each."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import expm, qr
from scipy.spatial import ConvexHull, QhullError

from .._base import Array, CertificateError, Mask, progress
from .._certificates import layer
from .._certificates.layer import DELAY, GAIN, LAG, Analysis, Bounds, Cells, Evidence, Hull
from .._laws import Controller, ControllerStep, Timing
from .._plants import Specification
from .digital_form import digital_form
from .plant import cover_of

GAIN_MARGIN = (0.8, 1.25)
_GAINS = ((0.5, 2.0), (0.67, 1.5), GAIN_MARGIN, (0.9, 1.1))
_DELAYS = (4.0, 2.0, 1.0, 0.5)
"""The margins that are tried, the widest first."""
_BEYOND = 1.15
_CHEAP = 0.02
_MOST_FACETED = (7, 128)
"""The faces of a hull are found up to so many dimensions and vertices."""
_MOST_FACES = 400
_SLOPES = (1 / 3, 2 / 3, 1, 3 / 2, 3)
_DEPENDENT = 1e-10
_RESOLUTIONS = (6, 8, 12, 16, 24, 32, 48, 64, 128)
_LEAST_HORIZON = 32
_DECAYS = 18
"""The tables last for so many of the slowest time constants."""
_CONTINUOUS_STEP = 0.02
"""A continuous loop is tabulated at this share of its fastest time constant."""
_WORK = 3.5e9
"""A search may do about this many steps of arithmetic on its tables, for all its cells."""
_TIGHT = 0.12
"""A claim is good enough within this share of the worst case that is known."""
_PATIENCE = 0.45
_LOOSEST = 0.6
_LESSER = 0.25
_SETTLED = 0.02
_SMALL = 0.2
_HOPELESS = 100.0
_MINOR = 0.1
"""A coordinate that adds less than this to the loop gain needs no second-order terms."""
_MOST_PAIRED = 6
_LIKELY_GAIN = 0.3
_LIKELY_LATER = 1.25
_MOST_GAIN = 0.8
"""A cell with more loop gain than this is cut before its responses are worked out."""
_LEAST_LEAP = 4
"""A shorter stride would cost more than the samples that it saves."""
_LOSS = 0.03
_ON_LIMITS = 4
_FEWEST_EARLY = 24
_WORTH_TRYING = 0.25
_LOWER = 0.8
_PROBES = 6
_log = logging.getLogger(__name__)

Margin = TypeVar("Margin")

_KINDS = {
    "limits": "an input reaches its limit",
    "layer": "the switch leaves its boundary layer",
    "x_max": "a state passes x_max",
    "tol": "the outputs are not within tol in time",
    "overshoot": "the overshoot is too large",
    "stable": "the loop is unstable",
}


class Unproved(CertificateError):
    """``points`` are plants, in the coordinates of ``analysis``, at which the loop itself fails."""

    def __init__(
        self, text: str, kind: str, analysis: Analysis, points: Array | None = None
    ) -> None:
        super().__init__(text)
        self.kind, self.analysis, self.points = kind, analysis, points


class Goals(NamedTuple):
    """What a proof must reach, beyond the limits."""

    deadline: float | None = None
    overshoot: float | None = None
    tight: bool = True
    """Whether to go on, once it holds, to tighten its claims and to prove margins."""
    patience: float = 3.0
    """How many times the usual work it may take to hold at all."""


def hull_for(vertices: Array, in_loop: int) -> Hull:
    """Few directions, and the hull's faces. The first ``in_loop`` columns feed back."""
    cover = cover_of(vertices, in_loop)
    directions = cover.L[:, :, None] * cover.R[:, None, :]
    corners = Hull.of(vertices, directions, np.zeros((0, len(directions)))).corners
    if len(directions):
        sizes = np.abs(corners).max(axis=0)
        triangle, order = qr(corners / sizes, mode="r", pivoting=True)
        kept = order[: np.sum(np.abs(np.diag(triangle)) > _DEPENDENT * abs(triangle[0, 0]))]
        basis = corners[:, np.sort(kept)] / sizes[np.sort(kept)]
        weights = np.linalg.lstsq(basis, corners / sizes)[0]
        directions = np.tensordot(weights * (np.abs(weights) > _DEPENDENT) * sizes, directions, 1)
        corners = basis
    return Hull.of(vertices, directions, _normals(corners))


def _normals(corners: Array) -> Array:
    count, size = corners.shape
    if 2 <= size <= _MOST_FACETED[0] and count <= _MOST_FACETED[1]:
        try:
            faces = np.unique(ConvexHull(corners).equations[:, :-1].round(6) + 0.0, axis=0)
        except QhullError:
            faces = None
        if faces is not None and len(faces) <= _MOST_FACES:
            return faces
    axes, half = np.eye(size), np.ptp(corners, axis=0)[:, None]
    pairs = [
        a + sign * k * b
        for a, b in combinations(axes / half, 2)
        for k in _SLOPES
        for sign in (1, -1)
    ]
    normals = np.reshape([*pairs, *np.negative(pairs)], (-1, size)) if pairs else axes[:0]
    # Those that cut the most off the box.
    box = np.maximum(normals * corners.max(axis=0), normals * corners.min(axis=0)).sum(axis=1)
    return normals[np.argsort((corners @ normals.T).max(axis=0) - box)[:_MOST_FACES]]


def analysis_for(
    specification: Specification, law: Controller, timing: Timing | None, recovers: bool
) -> Analysis:
    """With tables that suit the loop at the corners. Raises ``Unproved`` if one is unstable."""
    vertices = layer.tabulated_plants(specification, law)
    in_loop = specification.task.n + (law.order if timing is None else law.m)
    fastest = (
        np.abs(np.linalg.eigvals(vertices[:, :in_loop, :in_loop])).max() if timing is None else 0
    )
    period = _CONTINUOUS_STEP / (fastest or 1.0) if timing is None else timing.period
    analysis = Analysis(
        specification, law, timing, hull_for(vertices, in_loop), period, np.arange(2), (), recovers
    )
    corners = analysis.corners()
    radius = analysis.radius(corners)
    if radius.max() >= 1:
        raise Unproved(_KINDS["stable"], "stable", analysis, corners.low[[radius.argmax()]])
    horizon = max(_DECAYS / -np.log(max(radius.max(), 0.5)), _LEAST_HORIZON)
    if horizon > layer.MAX_SAMPLES:
        raise Unproved(
            f"the loop's slowest time constant is over {layer.MAX_SAMPLES // _DECAYS:,} periods"
            if timing
            else "the loop's fastest and slowest modes are too far apart",
            "stable",
            analysis,
        )
    knots = [knot for pulse in analysis.pulses for knot in pulse.knots]
    analysis = replace(analysis, times=grid(horizon, _RESOLUTIONS[-3], knots))
    return replace(analysis, paired=tuple(np.flatnonzero(_paired(loop_gains(analysis))).tolist()))


def grid(
    horizon: float, early: int, knots: Iterable[int] = (), late: int = 0, turn: float = np.inf
) -> Array:
    """Samples from 0 to ``horizon``, and every knot. Each stride is a power of two. From sample t
    it is at most t / ``early``, or t / ``late`` once t is past ``turn``."""
    times, ahead = [0], sorted(map(int, knots))
    while (ahead := [knot for knot in ahead if knot > times[-1]]) or times[-1] < horizon:
        now = times[-1]
        most = min([now // (late if now > turn else early), *(knot - now for knot in ahead[:1])])
        times.append(now + (2 ** (most.bit_length() - 1) if most >= _LEAST_LEAP else 1))
    return np.array(times)


def _thinned(analysis: Analysis, tol: Array, seen: Bounds, corners: Cells) -> Analysis:
    """The fewest times with which likely cells at two hard corners lose next to nothing."""
    worsts = np.abs(seen.errors).max(axis=(0, 2))
    times = [_time(analysis, worst, np.maximum(tol, 1.2 * worst[-1])) for worst in worsts]
    time = times[0]
    late = _error_after(analysis, seen, 0, time) / tol
    hard = corners.take([late.max(axis=1).argmax(), analysis.excess(seen.ranges)[:, 0].argmax()])
    root, gains = analysis.roots().take([-1]), loop_gains(analysis)
    half = (
        (root.high - root.low)
        / 2
        * np.minimum(1, _LIKELY_GAIN / np.maximum(gains, _DEPENDENT) / max(len(analysis.paired), 1))
    )
    half[:, DELAY:] = 0
    cells = Cells(hard.low - half, hard.high + half, hard.whole)
    knots = [knot for pulse in analysis.pulses for knot in pulse.knots]
    turn = max([2 * time / analysis.period if time < np.inf else 0, *knots])

    def tried(early: int, late: int) -> tuple[Analysis, Array]:
        other = replace(analysis, times=grid(analysis.times[-1], early, knots, late, turn))
        found = other.bound(cells)
        errors = [
            _error_after(other, found, k, own * _LIKELY_LATER) / np.maximum(tol, worst[-1])
            for k, (own, worst) in enumerate(zip(times, worsts, strict=True))
        ]
        return other, np.r_[
            _ON_LIMITS * other.excess(found.ranges)[:, ::2].ravel(),
            np.log(np.maximum(errors, 0.8)).ravel(),
        ]

    finest = _RESOLUTIONS[-1], _RESOLUTIONS[-3]
    best, least = tried(*finest)
    chosen = list(finest)
    for side, allowed in (1, 1), (0, 2):
        options = [one for one in _RESOLUTIONS if (_FEWEST_EARLY, 0)[side] <= one < finest[side]]
        while options:
            middle = len(options) // 2
            trial = [*chosen[:side], options[middle], *chosen[side + 1 :]]
            other, figures = tried(*trial)
            if (np.nan_to_num(figures - least) <= allowed * _LOSS).all():
                best, chosen, options = other, trial, options[:middle]
            else:
                options = options[middle + 1 :]
    _log.debug(
        "%d times, at resolutions %s; loop gains %s", len(best.times), chosen, gains.round(2)
    )
    return best


def _time(analysis: Analysis, errors: Array, tol: Array) -> Array:
    """When bounds (..., interval, output) come within ``tol`` for good."""
    outside = (errors > tol).any(axis=-1) * np.arange(1, errors.shape[-2] + 1)
    return np.r_[analysis.times * analysis.period, np.inf][outside.max(axis=-1)]


def loop_gains(analysis: Analysis) -> Array:
    """What each coordinate would add to the loop gain of a whole cell, judged from smaller ones."""
    root, corners = analysis.roots().take([-1]), analysis.hull.corners
    some = corners[:: -(-len(corners) // _PROBES)]
    middle, half = np.tile((root.low + root.high) / 2, (len(some), 1)), (root.high - root.low) / 2
    middle[:, :DELAY] = (1 - _SMALL) * some
    small = Cells(middle - _SMALL * half, middle + _SMALL * half, root.whole.repeat(len(some)))
    return analysis.bound(small, stability_alone=True).influence[:, 0].mean(axis=0) / _SMALL


def _paired(gains: Array) -> Mask:
    return gains > max(_MINOR, np.r_[np.sort(gains)[::-1], np.zeros(_MOST_PAIRED)][_MOST_PAIRED])


class Refinement:
    """Cells, the rounds of cuts that made them, and their bounds."""

    def __init__(self, analysis: Analysis, roots: Cells, stability_alone: bool = False) -> None:
        self.analysis, self.cells, self.alone = analysis, roots, stability_alone
        self.rounds: list[Array] = []
        self.spent, self._span = 0.0, np.ptp(np.r_[roots.low, roots.high], axis=0)
        self.most_gain = _MOST_GAIN
        self.bounds = self._bounded(roots)

    def _bounded(self, cells: Cells) -> Bounds:
        live = cells.take(cells.occupied)
        found = self.analysis.bound(live, self.alone, self.most_gain)
        effort = 0.25 + (not self.alone) * np.isfinite(found.overshoot)
        self.spent += effort @ self.analysis.work(live) / _WORK
        return found

    def cut(self, bad: Mask) -> None:
        """``bad`` is for the occupied cells, as the bounds are."""
        cells, which = self.cells, np.flatnonzero(self.cells.occupied)[bad]
        width = (cells.high - cells.low)[which]
        gains, slopes = self.bounds.influence[bad].swapaxes(0, 1)
        influence = (gains / np.maximum(gains.sum(axis=1, keepdims=True), 1e-300) + slopes) * (
            width > 0
        )
        widest = np.nan_to_num(width / np.where(self._span > 0, self._span, np.inf))
        axis = np.where(influence.any(axis=1), influence.argmax(axis=1), widest.argmax(axis=1))
        self.rounds.append(np.c_[which, axis])
        self.cells = self.analysis.hull.halved(cells, self.rounds[-1])
        new = self._bounded(self.cells.take(slice(-2 * len(which), None)))
        self.bounds = Bounds(
            *(np.concatenate([old[~bad], more]) for old, more in zip(self.bounds, new, strict=True))
        )

    def learn(self, proved: Mask) -> None:
        """Work out no more responses at loop gains where few cells have been proved."""
        gains, tried = self.bounds.influence[:, 0].sum(axis=1), np.isfinite(self.bounds.overshoot)
        highest = np.argsort(-gains * tried)[: max(tried.sum() // 2, _PROBES)]
        if tried.sum() >= _PROBES and proved[highest].mean() < _WORTH_TRYING:
            self.most_gain = max(_LOWER * self.most_gain, _MOST_GAIN / 2)

    def centres(self, worst_first: Array) -> Cells:
        """The middles of the first few of these cells that are plants of the polytope."""
        cells, hull = self.cells.take(self.cells.occupied).take(worst_first), self.analysis.hull
        middle = (cells.low + cells.high) / 2
        inside = np.flatnonzero((middle[:, :DELAY] @ hull.normals.T <= hull.offsets).all(axis=1))
        return Cells(middle, middle, cells.whole).take(inside[:_PROBES])

    def exhausted(self, patience: float) -> bool:
        point = not (self.cells.high > self.cells.low).any()
        return self.spent > patience or point or 2 * len(self.cells.whole) > layer.MAX_CELLS


def prove(analysis: Analysis, goals: Goals, tol: Array) -> layer.LayerCertificate:
    """Cut until the claims are near the worst that is known, or the work is spent."""
    points = analysis.corners()
    seen = analysis.bound(points)
    _refuse_broken(analysis, goals, tol, seen, points)
    analysis = _thinned(analysis, tol, seen, points)
    seen = analysis.bound(points)
    search = Refinement(analysis, analysis.roots())
    with progress("proving", unit="cell") as bar:
        while True:
            broken = _broken(analysis, goals, tol, search.bounds).max(axis=1)
            loose = _loose(analysis, tol, search.bounds, seen)
            # First the limits; then the loosest claims, for as long as they are worth the work.
            wanted = _TIGHT * (1 + (search.spent / _PATIENCE) ** 2) if goals.tight else np.inf
            excess = (
                broken
                if broken.max() > 0
                else np.minimum(loose, _HOPELESS)
                - max(wanted, _LOOSEST * min(loose.max(), 1 / _TIGHT))
            )
            counts = len(excess), np.sum(broken > 0), loose.max(), search.spent
            _log.debug("%d cells, %d unproved, looseness %.2f, work %.2f", *counts)
            if excess.max() <= 0 or search.exhausted(goals.patience):
                break
            order = np.argsort(-np.nan_to_num(excess, posinf=0))
            probes = search.centres(order[: np.sum((excess > 0) & (excess < np.inf))])
            more = analysis.bound(probes)
            _refuse_broken(analysis, goals, tol, more, probes)
            seen = Bounds(*map(np.concatenate, zip(seen, more, strict=True)))
            search.learn(broken <= 0)
            search.cut(excess > 0)
            bar.update(2 * int(np.sum(excess > 0)))
    if broken.max() > 0:
        kind = _worst_kind(_broken(analysis, goals, tol, search.bounds), search.bounds)
        text = f"even on {len(broken):,} cells, the proof cannot rule out that {_KINDS[kind]}"
        raise Unproved(text, kind, analysis)
    gain, further, gain_cuts, delay_cuts = (1.0, 1.0), 0.0, (), ()
    if goals.tight and analysis.timing is not None:
        # Wider margins are tried only where they are cheap to prove.
        first = 0 if search.spent < _CHEAP else _GAINS.index(GAIN_MARGIN)
        gain, gain_cuts = _margin(
            analysis, {one: analysis.roots(one) for one in _GAINS[first:]}, gain
        )
        further, delay_cuts = _margin(
            analysis, {one: analysis.roots(further=one) for one in _DELAYS[first:]}, further
        )
    evidence = Evidence(
        analysis.hull.directions,
        analysis.hull.normals,
        analysis.period,
        analysis.times,
        analysis.paired,
        tuple(search.rounds),
        gain,
        gain_cuts,
        further,
        delay_cuts,
    )
    return layer.LayerCertificate.checked(analysis, evidence, search.bounds)


def prove_most(
    specification: Specification, law: Controller, timing: Timing | None, goals: Goals, tol: Array
) -> layer.LayerCertificate:
    """With the claim on recovery, unless a step across the whole ranges would saturate."""
    task = specification.task
    if "rate" not in specification.variations and (task.r[1].any() or task.w[1].any()):
        try:
            return prove(analysis_for(specification, law, timing, True), goals, tol)
        except Unproved as error:
            if error.kind not in ("limits", "layer", "x_max"):
                raise
    return prove(analysis_for(specification, law, timing, False), goals, tol)


@digital_form.register
def _(
    certificate: layer.LayerCertificate, timing: Timing
) -> tuple[ControllerStep, layer.LayerCertificate]:
    """The same law under another timing; a continuous one is sampled behind a hold."""
    law, specification = certificate.law, certificate.specification
    remedy = "Give dt, delay, lag and noise to design_controller, which then designs for them"
    if law.period is None:
        own = law.layer().rate[:, len(law.sensor_labels) + law.p :][:, : law.order]
        held = expm(
            timing.period * np.kron([[1, 0], [0, 0]], own)
            + timing.period * np.eye(2 * law.order, k=law.order)
        )
        sampled = {
            name: held[: law.order, law.order :] @ getattr(law, name)
            for name in ("G", "H", "W", "drift")
        }
        law = replace(law, period=timing.period, **sampled)
    if law.period != timing.period:
        raise CertificateError(
            f"the period (dt) is {timing.period:g} s, but this controller runs at "
            f"{law.period:g} s. {remedy}"
        )
    largest = certificate.band(True)[1].max(axis=0)
    tol = (
        _SETTLED * np.where(largest > 0, largest, 1.0)
        if specification.tol is None
        else specification.tol
    )
    try:
        with np.errstate(all="ignore"):
            return ControllerStep(law, timing.period), prove_most(
                specification, law, timing, Goals(), tol
            )
    except Unproved as error:
        raise CertificateError(
            f"this controller cannot be proved for {timing}: {error}. {remedy}"
        ) from None


def _broken(analysis: Analysis, goals: Goals, tol: Array, bounds: Bounds) -> Array:
    """(cell, kind): above zero where a bound is not what it must be."""
    timed = analysis.specification.tol is not None
    late = _error_after(analysis, bounds, 0, goals.deadline or np.inf) / tol - 1
    passed = bounds.overshoot - (np.inf if goals.overshoot is None else goals.overshoot)
    kinds = [*analysis.excess(bounds.ranges).T, late.max(axis=1) if timed else 0 * passed, passed]
    return (
        np.nan_to_num(np.transpose(kinds), nan=0.0, posinf=np.inf)
        + np.where(bounds.stable, 0, np.inf)[:, None]
    )


def _refuse_broken(
    analysis: Analysis, goals: Goals, tol: Array, bounds: Bounds, points: Cells
) -> None:
    broken = _broken(analysis, goals, tol, bounds)
    if (broken > 0).any():
        kind, worst = (
            _worst_kind(broken, bounds),
            broken.argmax(axis=0)[np.argsort(-broken.max(axis=0))],
        )
        worst = [*dict.fromkeys(k for k in worst if broken[k].max() > 0)]
        raise Unproved(f"on one of the plants, {_KINDS[kind]}", kind, analysis, points.low[worst])


def _worst_kind(broken: Array, bounds: Bounds) -> str:
    """A loop that saturates has no other claims, so that comes first."""
    return [*_KINDS][(broken > 0).any(axis=0).argmax()] if bounds.stable.all() else "stable"


def _error_after(analysis: Analysis, bounds: Bounds, scenario: int, time: float) -> Array:
    first = np.searchsorted(analysis.times * analysis.period, time, side="right") - 1
    return np.abs(bounds.errors[:, scenario, :, first:]).max(axis=(1, 2))


def _loose(analysis: Analysis, tol: Array, bounds: Bounds, seen: Bounds) -> Array:
    """How far each cell's claims lie past the worst that is known, as a weighted share of it."""
    found, x = [], analysis.signals[0]
    for k, name in enumerate(analysis.scenarios.named):
        worst, own = (
            np.abs(seen.errors[:, k]).max(axis=(0, 1)),
            np.abs(bounds.errors[:, k]).max(axis=1),
        )
        near = np.maximum(tol, worst[-1] * (1 + 4 * _TIGHT))
        time = max(
            _time(analysis, worst, near),
            _time(analysis, np.abs(seen.errors[:, 0]).max(axis=(0, 1)), near),
            analysis.period,
        )
        found.append(
            (_time(analysis, own, near) / time - 1) * (1 if name == "constant" else _LESSER)
        )
        if name in ("reference", "varying"):
            found.append(
                np.nan_to_num(own[:, -1] / np.maximum(worst[-1], tol / 10) - 1).max(axis=1)
            )
    size = np.abs(seen.ranges[..., x]).max(axis=(0, 1, 2))
    spread = np.abs(bounds.ranges[..., x]).max(axis=(1, 2)) / np.where(size > 0, size, np.inf)
    found += [
        _LESSER * (spread.max(axis=1) - 1),
        3 * (bounds.overshoot - 1.3 * seen.overshoot.max()),
    ]
    return np.nan_to_num(np.max(found, axis=0), nan=np.inf, posinf=np.inf)


def _margin(
    analysis: Analysis, tried: dict[Margin, Cells], none: Margin
) -> tuple[Margin, tuple[Array, ...]]:
    """The first of these margins under which the loop is proved stable, and its cuts."""
    for margin, roots in tried.items():
        # A margin at which a corner has little to spare would be dear to prove, or false.
        corners = analysis.corners().low[-len(analysis.hull.corners) :]
        ends = [
            np.c_[
                corners[:, :DELAY],
                np.tile([roots.high[-1, DELAY], corners[0, LAG], gain], (len(corners), 1)),
            ]
            for gain in {roots.low[0, GAIN] ** _BEYOND, roots.high[0, GAIN] ** _BEYOND}
        ]
        if analysis.radius(Cells.at(np.vstack(ends))).max() >= 1:
            continue
        search = Refinement(analysis, roots, stability_alone=True)
        while not (search.bounds.stable.all() or search.exhausted(1)):
            if (
                analysis.radius(search.centres(np.flatnonzero(~search.bounds.stable))).max(
                    initial=0
                )
                >= 1
            ):
                break
            search.cut(~search.bounds.stable)
        _log.debug(
            "margin %s: %d cells, work %.2f", margin, len(search.bounds.stable), search.spent
        )
        if search.bounds.stable.all():
            return margin, tuple(search.rounds)
    return none, ()
