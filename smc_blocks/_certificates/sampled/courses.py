"""Every course that holds for a sampled loop, and the best that they claim together."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._base import Array, CertificateError
from ..proofs import Loop, Rows
from .course import Course
from .dissipation import Dissipation, Inequalities
from .huber import HuberDescent
from .loop import SampledLoop
from .rows import RowsApproach, RowsDescent
from .unit import UnitApproach, UnitDescent


class Courses:
    """The claims on x = sigma / w, in periods. It raises ``CertificateError`` if there are none.

    ``widths`` is in ``loop.unit``. Only a search passes ``parts``, to try a few vertices.
    """

    def __init__(
        self,
        loop: SampledLoop,
        widths: Array,
        proof: Dissipation | None,
        parts: list[Loop] | None = None,
    ) -> None:
        self._courses = courses = list(_courses(loop, widths, proof, parts or loop.parts))
        self.entry = min((course.entry for course in courses), default=np.inf)
        self.calm_entry = not self.entry < np.inf
        """Whether ``entry`` is proved only for the loop with no disturbance and no noise."""
        if self.calm_entry and loop.disturbed:
            self.entry = Courses(loop.calm, widths, proof, parts).entry
        if not (courses and self.entry < np.inf):
            raise CertificateError("it does not bring sigma within the widths")
        self.error: Array = np.min([course.error for course in courses], axis=0)
        if not np.isfinite(self.error).all():
            raise CertificateError("it gives no bound on the error")

    def settling(self, tol: Array) -> float:
        return float(np.min([course.settling(tol) for course in self._courses], axis=0).max())


def _courses(
    loop: SampledLoop, widths: Array, proof: Dissipation | None, parts: list[Loop]
) -> Iterator[Course]:
    approach = None
    if isinstance(loop.ideal.proof, Rows):
        yield (approach := RowsApproach(loop, widths))
        if (descent := RowsDescent(loop, widths, approach)).holds:
            yield descent
    if proof is None:
        return
    proved = Inequalities(loop, widths, proof, parts)
    if not loop.relay:
        yield (far := UnitApproach(loop, widths[0]))
        yield UnitDescent(loop, widths[0], proof, proved, far)
    elif proved.g > 0:
        yield HuberDescent(loop, widths, proof, proved)
        if approach is not None:
            yield HuberDescent(loop, widths, proof, proved, approach)


@contextmanager
def checked_arithmetic() -> Iterator[None]:
    """Numbers out of range prove nothing."""
    try:
        with np.errstate(all="raise", under="ignore"):
            yield
    except (ArithmeticError, np.linalg.LinAlgError):
        raise CertificateError("its numbers are too far apart to check") from None
