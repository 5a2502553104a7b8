"""Every phase that is proved for a sampled loop, and the best that they claim together."""

from collections.abc import Iterator

import numpy as np

from ..._base import Array, CertificateError
from ..proofs import ClosedLoops, Rows
from .comparison import Phase
from .dissipation import Dissipation, Inequalities
from .huber import HuberConvergence
from .loop import SampledLoop
from .rows import RowsConvergence, RowsReaching
from .unit import UnitConvergence, UnitReaching


class Phases:
    """The claims on x = sigma / w, in periods. It raises ``CertificateError`` if there are none.

    ``widths`` is in ``loop.unit``. Only a search passes ``parts``, to try a few vertices.
    """

    def __init__(
        self,
        loop: SampledLoop,
        widths: Array,
        proof: Dissipation | None,
        parts: list[ClosedLoops] | None = None,
    ) -> None:
        self._phases = phases = list(_phases(loop, widths, proof, parts or loop.parts))
        self.entry = min((phase.entry for phase in phases), default=np.inf)
        self.calm_entry = not self.entry < np.inf
        """Whether ``entry`` is proved only for the loop with no disturbance and no noise."""
        if self.calm_entry and loop.disturbed:
            self.entry = Phases(loop.calm, widths, proof, parts).entry
        if not (phases and self.entry < np.inf):
            raise CertificateError("it does not bring sigma within the widths")
        self.error: Array = np.min([phase.error for phase in phases], axis=0)
        if not np.isfinite(self.error).all():
            raise CertificateError("it gives no bound on the error")

    def settling(self, tol: Array) -> float:
        return float(np.min([phase.settling(tol) for phase in self._phases], axis=0).max())


def _phases(
    loop: SampledLoop, widths: Array, proof: Dissipation | None, parts: list[ClosedLoops]
) -> Iterator[Phase]:
    reaching = None
    if isinstance(loop.ideal.proof, Rows):
        yield (reaching := RowsReaching(loop, widths))
        if (convergence := RowsConvergence(loop, widths, reaching)).holds:
            yield convergence
    if proof is None:
        return
    proved = Inequalities(loop, widths, proof, parts)
    if not loop.relay:
        yield (far := UnitReaching(loop, widths[0]))
        yield UnitConvergence(loop, widths[0], proof, proved, far)
    elif proved.g > 0:
        yield HuberConvergence(loop, widths, proof, proved)
        if reaching is not None:
            yield HuberConvergence(loop, widths, proof, proved, reaching)
