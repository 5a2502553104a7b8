"""What ``simulate`` and ``sweep`` need of a kind of continuous controller."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from .._results import Subject
from .loop import Batch, Loop, Trace
from .seen import Probe, Seen, summarise


class Runner(ABC):
    def __init__(self, subject: Subject) -> None:
        self.subject, self.law = subject, subject.law

    @abstractmethod
    def run(self, loop: Loop, T: float) -> Trace:
        """One run."""

    @property
    def batch(self) -> int:
        """How many runs ``measure`` should be given at once."""
        return 1

    def measure(self, batch: Batch, T: float, probes: Sequence[Probe]) -> Seen:
        """What a sweep needs of its runs. This one takes just one."""
        t, *signals, reached = self.run(batch.loop(0), T)
        x, u, sigma, y = (values[None] for values in signals)
        error = self.subject.errors(y, batch.reference.over(t))
        return summarise(Trace(t, x, u, sigma, y, reached), error, probes)
