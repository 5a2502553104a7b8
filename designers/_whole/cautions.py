"""Warn of a design whose certificate is true, but which is unlikely to be what was wanted."""

import numpy as np
from scipy.linalg import expm

from smc_blocks._base import up, warn
from smc_blocks._certificates import PlantCertificate

_FAST_POLE = 1e6
"""In rad/s. Few actuators or processors could follow a faster one."""
_BEYOND_THE_PLANT = 1e3
_SETTLED = 0.05
_LATER = np.geomspace(0.75, 3, 12)
"""The plant left alone is looked at after these multiples of the proved time."""


def warn_if_useless(certificate: PlantCertificate, chosen: bool) -> None:
    """``chosen`` says that the poles are the designer's, and not the user's."""
    if chosen:
        _warn_of_fast_pole(certificate)
    if not (certificate.task.p or np.any(certificate.task.w)):
        _warn_if_no_faster(certificate.digital or certificate)


def _warn_of_fast_pole(certificate: PlantCertificate) -> None:
    law, plant = certificate.law, certificate.task.dynamics.mean(axis=0)
    A = np.pad(np.r_[plant[:, : law.n], law.C], ((0, 0), (0, law.p)))
    B = np.pad(plant[:, law.n : law.n + law.m] @ law.K, ((0, law.p), (0, 0)))
    sliding = A - B @ np.linalg.solve(law.S @ B, law.S @ A)
    pole, own = (np.abs(np.linalg.eigvals(one)).max() for one in (sliding, A))
    if pole > max(_FAST_POLE, _BEYOND_THE_PLANT * own):
        warn(
            f"the surface has a pole at {pole:.3g} rad/s, because the task is tiny beside the "
            "input's limits. Give the start and the reference their full size, or give poles or dt"
        )


def _warn_if_no_faster(certificate: PlantCertificate) -> None:
    """With no reference and no disturbance, all that a controller is for is to settle sooner."""
    plant, start = certificate.plant, certificate.start
    first = start.reach(plant.C).max(axis=0)
    tol = np.where(first > 0, _SETTLED * first, certificate.band(True)[1].max(axis=0))
    proved = certificate.settling_time(tol + certificate.final_error(True), True)
    if not 0 < proved < np.inf or np.linalg.eigvals(plant.A).real.max() >= 0:
        return
    if all((start.reach(plant.C @ expm(plant.A * proved * by)) <= tol).all() for by in _LATER):
        warn(
            f"this controller is proved to settle by {up(proved)} s, but the plant left alone "
            "settles sooner. Give faster poles or none, wider input limits, or a tol"
        )
