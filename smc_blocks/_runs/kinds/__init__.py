"""A runner for each kind of continuous controller."""

from ..._laws import Law
from ..._results import Subject, WholeSubject
from ..runner import Runner
from .plant import PlantRunner
from .switching import SwitchingRunner
from .twisting import TwistingRunner, twisting_runs

__all__ = ["runner_for", "twisting_runs"]


def runner_for(subject: Subject) -> Runner:
    if isinstance(subject, WholeSubject):
        return PlantRunner(subject)
    return (SwitchingRunner if isinstance(subject.law, Law) else TwistingRunner)(subject)
