"""Try to break a certificate by simulation."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, Rows, Tabulated, positive, positive_each, progress, up, whole
from .._laws import Case
from .._plants import NonlinearSystem
from .._plots import plot_sweep
from .._results import STEPPED, Claims, Subject
from .cases import Draws, draw, near
from .checks import SLACK, Question, Verdict, questions
from .kinds import runner_for
from .trials import Build, Trials, joined

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_RUNS = 1_000_000
_ROUNDS, _DIGITAL_ROUNDS, _NONLINEAR_ROUNDS, _CROWD = 14, 7, 3, 64
"""The local search: how many times it tries how many neighbours."""
_SLOWEST_KEPT = 4
_NARROWING = 0.62
"""Each round looks this much closer to the worst cases than the last."""


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(Tabulated):
    """``checks`` has each claim of the certificate, by name. The other fields are about the first:
    the reaching time or, for a digital controller, the settling time.

    ``times`` has one entry for each run: infinite if it never arrived, NaN if it failed. ``worst``
    is the slowest case found by the runs or by the local search that follows them.

    >>> from designers import design_vsc
    >>> from smc_blocks import Ball, sweep
    >>> result = sweep(design_vsc([[[1]], [[2]]], Ball(2), u_max=4), 100, seed=0)
    >>> result.worst.alpha, round(result.worst_time, 3)
    (array([1., 0.]), 0.5)
    """

    guarantee: float
    times: Array
    worst: Case
    worst_time: float
    failures: tuple[tuple[Case, str], ...]
    checks: Mapping[str, Verdict] = field(default_factory=dict)
    broken: int = 0
    """How many runs broke any claim."""

    @property
    def violations(self) -> int:
        """How many runs broke a claim; 1 if only the local search did."""
        limit = self.guarantee * SLACK
        late = max(int((self.times > limit).sum()), int(self.worst_time > limit))
        return max(late, self.broken, *(check.violations for check in self.checks.values()))

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """A histogram of the times, against the guarantee."""
        name = next(iter(self.checks), "reaching time")
        return plot_sweep(self.times, self.worst_time, self.guarantee, name, ax)

    @property
    def title(self) -> str:
        return f"Sweep of {len(self.times):,} runs"

    def table(self) -> Rows:
        checks, claim = list(self.checks.items()), f"{up(self.guarantee)} s"
        if checks and checks[0][0] != "reaching time":
            claim = f"{checks[0][0]}: {checks[0][1].claim}"
        rows = [("guarantee", claim), ("worst time", f"{self.worst_time:.5g} s")]
        for name, check in checks[1:]:
            if "time" in name:
                text = f"{check.claim}; the worst took {check.worst:.5g} s"
            elif name == "overshoot":
                text = f"{check.claim}; the worst was {100 * check.worst:.4g}%"
            else:
                text = f"{check.claim}; the worst used {100 * check.worst:.4g}%"
            rows.append((name, text + (", which BREAKS it" if check.violations else "")))
        return [
            *rows,
            ("violations", str(self.violations)),
            ("failed runs", str(len(self.failures))),
        ]


def sweep(
    controller: Any,
    runs: int,
    seed: int | None = None,
    executor: Executor | None = None,
    *,
    build: Build | None = None,
    T: float | None = None,
    tol: ArrayLike | None = None,
) -> SweepResult:
    """Run the controller over all that its certificate covers, and check every claim.

    :param executor: any ``concurrent.futures`` executor; the results do not depend on it
    :param build: ``build(bd, controller, case)`` wires a diagram of your own round a fresh copy of
        the controller. A run's reaching time is then that from which sigma stays on the surface
    :param T: the length of each run; by default twice the longest time that is claimed, or 20
        times for an ideal law on the bare loop
    :param tol: the tolerance at which a settling time is checked; by default the design's own; or
        2% of the largest first error, or twice the least that is proved if that is more

    >>> from designers import design_uvc
    >>> from smc_blocks import Ball, Polytope, sweep
    >>> unit = design_uvc(Polytope.rotation(0.5, 0.8), Ball(1), u_max=10)
    >>> sweep(unit, 1000, seed=0).violations
    0
    """
    subject = Subject.of(controller)
    if build is not None and not callable(build):
        raise TypeError("build must be a function: build(bd, controller, case)")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError("executor has no submit method: give a concurrent.futures executor")
    trials = _plan(subject, build, T, tol)
    claims, runs = trials.claims, whole(runs, "runs", 1, MAX_RUNS)
    rng = np.random.default_rng(None if seed is None else whole(seed, "seed", 0, 2**128))
    draws = draw(claims, runs, rng)
    if build is None and (levels := _varying_levels(claims, trials.questions)):
        draws = draws.join(draws._replace(varying=np.resize(levels, runs)))
    if trials.at_once == 1:
        rounds, crowd = min(_ROUNDS, 1 + runs // 8), max(2, runs // 32)
    elif isinstance(claims.plants, NonlinearSystem):  # A batch costs much the same at any size.
        rounds, crowd = _NONLINEAR_ROUNDS, 2 * _CROWD
    else:
        rounds, crowd = _ROUNDS if subject.step is None else _DIGITAL_ROUNDS, _CROWD
    failures: list[tuple[Case, str]] = []

    with progress("sweep", len(draws.share) + rounds * crowd) as bar:

        def measure(draws: Draws) -> Array:
            parts = []
            for part in trials.each_batch(draws, executor):
                bar.update(len(part.values))
                parts.append(part)
            values, errors = joined(parts)
            failures.extend((draws.case(claims, i, trials.T), text) for i, text in errors.items())
            return values

        values = measure(draws)
        if np.isnan(values).all():
            raise RuntimeError(f"every run of the sweep failed, the first with {failures[0][1]}")
        worst, worst_values = _worst(draws, values)
        for round_ in range(rounds):
            if np.isinf(worst_values[0, 0]) or len(failures) > max(runs, crowd) / 4:
                break
            tried = near(worst, crowd, _NARROWING**round_, claims.plants, rng)
            worst, worst_values = _worst(worst.join(tried), np.r_[worst_values, measure(tried)])
    if failures:
        message = f"{len(failures)} runs failed (see .failures), the first with {failures[0][1]}"
        warnings.warn(message, stacklevel=2)
    by_run = np.fmax.reduce(values.reshape(-1, runs, values.shape[1]), axis=0)
    return _result(trials, by_run, worst, worst_values, tuple(failures))


def _plan(subject: Subject, build: Build | None, T: float | None, tol: ArrayLike | None) -> Trials:
    claims = subject.claims
    if claims is None:
        raise ValueError(
            "controller has no certificate to test: get one with designers.certify"
            if subject.step is None
            else "controller has no certificate to test: this digital form is not certified. Try "
            "it with simulate, or sweep the continuous controller"
        )
    size = subject.first_errors(claims)
    tol = None if tol is None else positive_each(tol, "tol", len(size))
    if tol is not None and claims.settling_time(tol, constant=True) == np.inf:
        raise ValueError(f"the certificate does not prove settling to tol = {tol}: widen it")
    if build is not None and subject.step is not None:
        # A diagram is not read sample by sample, as claims on the linear zone need.
        claims = replace(claims, reaching_time=None, first_entry=None)
    if build is not None:  # It is given constant signals.
        claims = replace(claims, recovery=None)
    asked, probes = questions(claims, size, tol)
    if not asked[0].timed:
        raise ValueError(
            "the certificate proves no settling time, so there is none to test: sample faster, "
            "narrow the disturbance or widen tol, or try single runs with simulate"
        )
    longest = max([claims.reaching_time or 0.0, *(probe.by for probe in probes)])
    if T is None:
        quick = build is None and claims.settling is None and runner_for(subject).batch > 1
        ends = [2 * probe.by - probe.since for probe in probes] + [2 * (claims.reaching_time or 0)]
        T = (10 if quick else 1) * max(ends) or 100 * (claims.period or 0.01)
    elif positive(T, "T") < longest:
        raise ValueError(f"T is shorter than the guarantee: give at least {up(longest)}")
    return Trials(subject, positive(T, "T"), asked, probes, build)


def _varying_levels(claims: Claims, asked: list[Question]) -> list[int]:
    """The kinds of run that each case is tried as a second time. See ``STEPPED``."""
    regions = {1: None if claims.constant_disturbance else claims.disturbance, 2: claims.reference}
    moves = [k for k, one in regions.items() if one and len(getattr(one, "points", ())) != 1]
    recovers = any(question.kinds == [STEPPED] for question in asked)
    return [kind for kind in moves if kind in claims.levels] + [STEPPED] * bool(moves and recovers)


def _worst(draws: Draws, values: Array) -> tuple[Draws, Array]:
    """The slowest few draws, and then the worst for each other question."""
    order = np.argsort(-values, axis=0, kind="stable")
    others = order[0, 1:][~np.isnan(values[:, 1:]).all(axis=0)]
    kept = list(dict.fromkeys([*order[:_SLOWEST_KEPT, 0], *others]))
    return draws.take(np.array(kept)), values[kept]


def _result(
    trials: Trials,
    by_run: Array,
    worst: Draws,
    worst_values: Array,
    failures: tuple[tuple[Case, str], ...],
) -> SweepResult:
    claimed = np.array([question.claimed for question in trials.questions])
    broken, checks = by_run > claimed * SLACK, {}
    for k, question in enumerate(trials.questions):
        index = int(np.argsort(-worst_values[:, k], kind="stable")[0])
        figure = float(worst_values[index, k])
        if k == 0 or not np.isnan(figure):
            count = max(int(broken[:, k].sum()), int(figure > question.claimed * SLACK))
            case = worst.case(trials.claims, index, trials.T)
            checks[question.name] = Verdict(question.claim, question.claimed, figure, case, count)
    first, count = next(iter(checks.values())), int(broken.any(axis=1).sum())
    return SweepResult(
        first.claimed, by_run[:, 0], first.case, first.worst, failures, checks, count
    )
