"""From a whole controller's certificate to that of a digital form of it."""

import time
from dataclasses import replace

import numpy as np

from ..._base import CertificateError, round_up, same, up, warn
from ..._certificates import PlantCertificate
from ..._certificates.plant import PERIOD_TOO_SHORT, check_delay
from ..._laws import Step, Timing
from ..._plants import Box
from ..digital_form import digital_form
from .layers import best_layer
from .scoring import Scorer

ADVICE_SECONDS = 6.0
"""No more remedies are tried once they have had this much of the processor's time."""
_MUCH_SLOWER = 4
_NEAR = 0.05
_SHORTER = 0.5 ** np.array([1, 2, 3, 4, 6, 8, 11])
_LONGER = 10.0 ** np.array([1, 2, 4, 6, 9])


@digital_form.register
def _(design: PlantCertificate, timing: Timing) -> tuple[Step, PlantCertificate]:
    """Choose the layer, and prove the loop. The noise is by default the design's own."""
    design.verify()
    check_delay(timing)
    if timing.noise is None and design.digital is not None:
        timing = replace(timing, noise=design.digital.noise)
    try:
        proved = _planned(design, timing) or _proved(design, timing)
    except CertificateError as error:
        cause = str(error.__cause__ or error)
        raise CertificateError(
            f"the period (dt) of {timing.period:g} s, with delay={timing.delay[1]:g}, cannot be "
            f"proved for this controller: {cause}. {_remedy(design, timing, cause)}"
        ) from None
    if proved is not design.digital:
        _warn_if_slow(design, proved)
    assert proved.sampling is not None
    return proved.sampling.step, proved


def _planned(design: PlantCertificate, timing: Timing) -> PlantCertificate | None:
    """The digital loop that the controller was designed for, if that is the one asked for."""
    planned = design.digital
    if planned is None or planned.sampling is None or not same(planned.timing, timing):
        return None
    if not planned.whole_samples:
        return planned
    try:
        wider = replace(planned.sampling, whole_samples=False)
        return PlantCertificate.of(planned.law, planned.task, planned.cover, wider)
    except CertificateError:
        warn(
            "this controller was saved with a proof for delays of whole samples only, and it could "
            "not be proved for those in between. Design it again to cover them"
        )
        return planned


def _proved(design: PlantCertificate, timing: Timing) -> PlantCertificate:
    scorer, planned = Scorer(design.task), design.digital
    also = [] if planned is None or planned.widths is None else [planned.widths]
    sampling, score = best_layer(design.law, scorer, timing, also)
    if not score.proved:
        raise CertificateError(score.obstacle)
    return scorer.certificate(design.law, sampling)


def _remedy(design: PlantCertificate, timing: Timing, cause: str) -> str:
    """A change with which the whole proof has been run, and has held."""
    deadline = time.process_time() + ADVICE_SECONDS

    def holds(changed: Timing) -> bool:
        try:
            return time.process_time() < deadline and bool(_proved(design, changed))
        except CertificateError:
            return False

    factors = _LONGER if cause == PERIOD_TOO_SHORT else _SHORTER
    periods = (float(f"{timing.period * by:.2g}") for by in factors)
    changes = {f"A period of {dt:g} s": replace(timing, period=dt) for dt in periods}
    if timing.noise is not None:
        less = round_up(timing.noise.extent(design.law.n) / 10, 2)
        changes[f"This period with noise={less.tolist()}"] = replace(timing, noise=Box(less))
    if timing.lag[1]:
        changes["This period with lag=0"] = replace(timing, lag=(0.0, 0.0))
    for words, changed in changes.items():
        if holds(changed):
            return f"{words} would do"
    return (
        "No other period that was tried helps this surface. design_controller chooses the surface "
        "for the digital loop if it is given dt, delay, lag and noise"
    )


def _warn_if_slow(ideal: PlantCertificate, digital: PlantCertificate) -> None:
    """Compare the times to come near the larger of the two final errors."""
    bounds = digital.band(True)[1]
    tol = np.maximum(bounds[-1], ideal.final_error(True)) + _NEAR * bounds.max(axis=0)
    fast, slow = (one.settling_time(tol + np.finfo(float).tiny, True) for one in (ideal, digital))
    if slow > _MUCH_SLOWER * fast > 0:
        warn(
            f"the digital loop is proved to settle only by {up(slow)} s, against {up(fast)} s for "
            "the ideal one. Sample faster, or give dt, delay and noise to design_controller"
        )
