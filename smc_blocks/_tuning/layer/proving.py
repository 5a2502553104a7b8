"""Cut the plants, delays and lags into cells, until the boundary-layer proof is tight on each."""

import logging
from dataclasses import replace

import numpy as np
from scipy.linalg import expm

from ..._base import Array, CertificateError, progress
from ..._certificates.layer import Analysis, Bounds, Evidence, LayerCertificate
from ..._laws import Controller, ControllerStep, Timing
from ..._plants import Specification
from ..digital_form import digital_form
from .goals import KINDS, TIGHT, Goals, Unproved, looseness, worst_kind
from .margins import margins
from .preparing import analysis_for, prepared
from .refinement import Refinement, likely_work

_PATIENCE = 0.5
"""After this share of the usual work, claims may be twice as loose, and ever more so."""
_LOOSE = 0.4
"""But no looser than this, while there is any work left."""
_FORESEEN = 6
"""A search may take this times the work that it was likely to, up to about four minutes."""
_MOST_WORK = 8.0
_DOUBLED, _FUTILE = 1.7, 0.8
_LOOSEST = 0.6
"""A round cuts the cells that are this share as loose as the loosest, or looser."""
_CHEAP = 0.02
_SETTLED = 0.02

_log = logging.getLogger(__name__)


class TooDear(Unproved):
    """The proof was not begun, as it would take about ``times`` the work that it may."""

    def __init__(self, analysis: Analysis, times: float) -> None:
        super().__init__(
            "the polytope would have to be cut into too many cells", "stable", analysis
        )
        self.times = times


def prove(
    analysis: Analysis, goals: Goals, tol: Array, most_likely: float = np.inf
) -> LayerCertificate:
    """Cut until the claims are near the worst that is known, or the work is spent."""
    points = analysis.corners()
    goals.check(analysis, tol, seen := analysis.bound(points), points)
    analysis = prepared(analysis, tol, seen)
    _log.debug("%d times, likely work %.2f", len(analysis.times), likely := likely_work(analysis))
    if likely > most_likely:
        raise TooDear(analysis, likely / most_likely)
    work = min(max(goals.patience, _FORESEEN * likely), _MOST_WORK)
    seen, search = analysis.bound(analysis.corners()), Refinement(analysis, analysis.roots())
    mark = (0.0, np.inf)
    with progress("proving", unit="cell") as bar:
        while True:
            # First the limits; then the loosest claims, for as long as they are worth the work.
            excess = broken = goals.broken(analysis, tol, search.bounds).max(axis=1)
            if broken.max() <= 0 and goals.tight:
                loose = np.minimum(looseness(analysis, tol, search.bounds, seen), 1 / TIGHT)
                wanted = min(TIGHT * (1 + (search.spent / _PATIENCE) ** 2), _LOOSE)
                excess = loose - max(wanted, _LOOSEST * loose.max())
                # Twice the work for much the same claims is not worth spending again.
                if search.spent > max(_PATIENCE, _DOUBLED * mark[0]):
                    futile, mark = (
                        1 / TIGHT > loose.max() > _FUTILE * mark[1],
                        (search.spent, loose.max()),
                    )
                    excess = excess * (not futile)
            bad = excess > 0
            _log.debug(
                "%d cells, %d unproved, %d to cut by %.2f, work %.2f",
                len(bad),
                np.sum(broken > 0),
                bad.sum(),
                excess.max(),
                search.spent,
            )
            if not (bad.any() and search.affords(bad, work)):
                break
            # A plant between the corners may be worse than any of them.
            probes = search.centres(
                np.argsort(-np.nan_to_num(excess, posinf=0))[: np.sum(bad & (excess < np.inf))]
            )
            goals.check(analysis, tol, more := analysis.bound(probes), probes)
            seen = Bounds(*map(np.concatenate, zip(seen, more, strict=True)))
            search.learn(broken <= 0)
            search.cut(bad)
            bar.update(2 * int(bad.sum()))
    if broken.max() > 0:
        kind = worst_kind(goals.broken(analysis, tol, search.bounds))
        text = f"even on {len(broken):,} cells, the proof cannot rule out that {KINDS[kind]}"
        raise Unproved(text, kind, analysis)
    hull, digital = analysis.hull, analysis.timing is not None
    gain, gain_cuts, further, delay_cuts = margins(
        analysis, goals.tight and digital, wide=search.spent < _CHEAP
    )
    tables = analysis.period, analysis.times, analysis.paired
    evidence = Evidence(
        hull.directions,
        hull.normals,
        *tables,
        tuple(search.rounds),
        gain,
        gain_cuts,
        further,
        delay_cuts,
    )
    return LayerCertificate.checked(analysis, evidence, search.bounds)


def prove_most(
    specification: Specification, law: Controller, timing: Timing | None, goals: Goals, tol: Array
) -> LayerCertificate:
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
def _(certificate: LayerCertificate, timing: Timing) -> tuple[ControllerStep, LayerCertificate]:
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
