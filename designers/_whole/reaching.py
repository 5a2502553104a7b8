"""The design of a controller that reads every state, and reaches its surface at full input."""

import numpy as np

from smc_blocks._certificates import PlantCertificate
from smc_blocks._certificates.plant import MAX_PLANT_DELAY, check_delay
from smc_blocks._plants import Task
from smc_blocks._tuning.plant import Scorer

from .._sdp import backend
from .advice import NoProof
from .cautions import warn_if_useless
from .necessary import why_hopeless
from .polish import polished
from .search import Brief, SurfaceSearch

_NEARLY = 1.05
"""The full proof is tighter than the search's, so it is worth a try up to this need."""
_WORTH_NO_BUMP = 1.5
"""The factor on the proved time that is paid, at most, for switching on with no bump."""


def beyond_reaching(brief: Brief) -> bool:
    """Whether the job is of a kind that this design does not take."""
    late = brief.timing is not None and brief.timing.delay[1] > MAX_PLANT_DELAY
    return late or _needs_sensing(brief)


def _needs_sensing(brief: Brief) -> bool:
    plant = brief.task.plant
    return bool(brief.task.p and (plant.D.any() or np.ptp(plant.C, axis=0).any()))


def design_reaching(brief: Brief, solver: str | None) -> PlantCertificate:
    """The certificate of the best law that is found.

    If none is, the ``InfeasibleError`` gives only the cause: ``with_advice`` adds remedies to it.
    """
    plant = brief.task.plant
    if _needs_sensing(brief):
        raise ValueError(
            "reference needs outputs that the controller can work out from x, but the plant's "
            "D is not zero or its C is uncertain: leave out poles and law, and name that output "
            "in sensors"
        )
    if not plant.noutputs:
        raise ValueError(
            "plant has no outputs: give it an output for each signal that is to settle"
        )
    if brief.timing is not None:
        check_delay(brief.timing)
    with backend(solver, None, "design_controller") as sdp:
        search = SurfaceSearch(brief, sdp)
        if cause := why_hopeless(brief.task, brief.limits):
            raise NoProof(f"no controller can do this: {cause}")
        found = _best(search)
    warn_if_useless(found, chosen=brief.poles is None)
    return found


def _best(search: SurfaceSearch) -> PlantCertificate:
    trials = polished(search, search.first())
    if _may_bump(search.task) and trials[0].score.need < _NEARLY:
        search.bumpless = True
        again = search.trial(trials[0].choice, Scorer.survey)
        again = again if again.score.proved else polished(search, again)[0]
        worth = again.score.rank <= (0, _WORTH_NO_BUMP * trials[0].score.cost)
        if worth and (found := search.certificate(again.choice)):
            return found
        search.bumpless = False
    for trial in trials:
        if trial.score.need < _NEARLY and (found := search.certificate(trial.choice)):
            return found
    raise NoProof(f"no controller could be proved: {trials[0].score.obstacle}")


def _may_bump(task: Task) -> bool:
    """Whether the plant may start at a set point, away from the middle of the start."""
    if not task.p:
        return False
    (middle, half), centre = task.r, task.C @ np.mean(task.start.bounds(task.n), axis=0)
    low = np.maximum(middle - half, -task.start.support(-task.C))
    high = np.minimum(middle + half, task.start.support(task.C))
    return bool((low <= high).all()) and not np.allclose([low, high], centre, atol=0)
