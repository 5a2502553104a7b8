"""Carry out a sweep's runs, in this process or in others, losing none to another's failure."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from bdsim import BlockDiagram

from .._base import Array, ChatteringError
from .._laws import Case
from .._results import Claims, Reading, Subject
from ..blocks import run_diagram
from .cases import Draws
from .checks import Question
from .digital import batch_size, measure_digital
from .exact import ENDLESS
from .kinds import runner_for
from .loop import Trace
from .seen import Probe, Seen, summarise

Build: TypeAlias = Callable[[BlockDiagram, Any, Case], object]


class Figures(NamedTuple):
    values: Array
    """(run, question); NaN where a question is not asked of a run, or the run failed."""
    errors: dict[int, str]


@dataclass(frozen=True, eq=False)
class Trials:
    """All that a worker needs to turn draws into figures."""

    subject: Subject
    T: float
    questions: list[Question]
    probes: list[Probe]
    build: Build | None

    @property
    def claims(self) -> Claims:
        assert self.subject.claims is not None
        return self.subject.claims

    @property
    def at_once(self) -> int:
        if self.build is not None:
            return 1
        step = self.subject.step
        return (
            runner_for(self.subject).batch
            if step is None
            else batch_size(self.subject, step, self.T)
        )

    def each_batch(self, draws: Draws, executor: Executor | None) -> Iterator[Figures]:
        """The batches are the same for every executor, so the rounding in them is too."""
        size = self.at_once
        batches = [draws.take(slice(i, i + size)) for i in range(0, len(draws.share), size)]
        if executor is None:
            yield from map(self.measure, batches)
            return
        futures = []
        try:
            broken: Exception = RuntimeError()
            try:
                for batch in batches:
                    futures.append(executor.submit(self.measure, batch))
            except Exception as error:  # A pool that has lost a worker takes no more work.
                broken = error
            for i, batch in enumerate(batches):
                try:
                    yield futures[i].result() if i < len(futures) else self._failed(batch, broken)
                except Exception as error:
                    yield self._failed(batch, error)
        finally:
            for future in futures:
                future.cancel()

    def measure(self, draws: Draws) -> Figures:
        count = len(draws.share)
        try:
            seen = self._see(draws)
        except Exception as error:
            if count == 1:
                return self._failed(draws, error)
            return joined([self.measure(draws.take(slice(i, i + 1))) for i in range(count)])
        values, endless = np.full((count, len(self.questions)), np.nan), np.isnan(seen.reached)
        for column, question in zip(values.T, self.questions, strict=True):
            figures = question.read(seen)
            if figures is not None:
                counts = np.isin(draws.varying, question.kinds)
                column[:] = np.where(counts & ~endless, figures, np.nan)
        cause = _describe(ChatteringError(ENDLESS))
        return Figures(values, dict.fromkeys(np.flatnonzero(endless).tolist(), cause))

    def _failed(self, draws: Draws, error: Exception) -> Figures:
        count = len(draws.share)
        values = np.full((count, len(self.questions)), np.nan)
        return Figures(values, dict.fromkeys(range(count), _describe(error)))

    def _see(self, draws: Draws) -> Seen:
        if self.build is not None:
            return self._see_diagram(self.build, draws.case(self.claims, 0, self.T))
        batch = draws.batch(self.claims, self.T)
        if self.subject.step is None:
            return runner_for(self.subject).measure(batch, self.T, self.probes)
        return measure_digital(self.subject, self.claims, batch, self.T, self.probes)

    def _see_diagram(self, build: Build, case: Case) -> Seen:
        blocks = []

        def wire(bd: BlockDiagram) -> None:
            blocks.append(self.subject.block(bd))
            build(bd, blocks[0], case)

        run = Reading(run_diagram(wire, self.T), blocks[0])
        reached = np.inf if run.digital else run.stays_from()
        error, u = (run.signal(which)[None] for which in ("error", "u"))
        x = run.signal("x")[None] if run.shows("x") else error
        seen = summarise(Trace(run.t, x, u, x, error, reached), error, self.probes)
        return seen if run.shows("x") else seen._replace(states=None)


def joined(parts: list[Figures]) -> Figures:
    starts = np.cumsum([0, *(len(part.values) for part in parts)]).tolist()
    errors = {
        start + index: text
        for start, part in zip(starts, parts, strict=False)
        for index, text in part.errors.items()
    }
    return Figures(np.concatenate([part.values for part in parts]), errors)


def _describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
