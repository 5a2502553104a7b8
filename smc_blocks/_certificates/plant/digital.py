"""From a whole controller's certificate to that of a digital form of it."""

import numpy as np

from ..._base import CertificateError, same, up, warn
from ..._plants import Region
from .certificate import PlantCertificate
from .search import Judge
from .zone import Timing

_MUCH_SLOWER = 4
_NEAR = 0.05


def certify_digital_plant(
    design: PlantCertificate, period: float, delay: int, noise: Region | None, lag: float
) -> PlantCertificate:
    """Choose the linear zone, and prove the loop. ``noise`` is by default the design's own."""
    design.verify()
    law, task, planned = design.law, design.task, design.digital
    also = []
    if planned is not None and planned.widths is not None:
        noise = planned.noise if noise is None else noise
        wanted, given = (planned.period, planned.delay, planned.lag), (period, delay, lag)
        if wanted == given and same(planned.noise, noise):
            return planned
        also = [planned.widths]
    timing, judge = Timing(task, period, delay, noise, lag), Judge(task)
    sampling, score = timing.best(law, judge, also)
    cause = score.obstacle
    for cover in judge.covers(law, sampling) if score.proved else ():
        try:
            proved = PlantCertificate.of(law, task, cover, sampling)
        except CertificateError as error:
            cause = str(error.__cause__)
        else:
            _warn_if_slow(design, proved)
            return proved
    raise CertificateError(
        f"the period (dt) of {period:g} s, with delay={delay}, cannot be proved for this "
        f"controller: {cause}. {timing.remedy(law)}. Or give dt, delay and noise to "
        "design_controller, which then designs for them"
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
