"""The design of a controller that reads every state, and reaches its surface at full input."""

import numpy as np

from smc_blocks._certificates import PlantCertificate
from smc_blocks._certificates.plant import MAX_PLANT_DELAY, check_delay

from .._sdp import backend
from .advice import NoProof
from .necessary import why_hopeless
from .polish import polished
from .search import Brief, SurfaceSearch

_NEARLY = 1.05
"""The full proof is tighter than the search's, so it is worth a try up to this need."""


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
        trials = polished(search, search.first())
        for trial in trials:
            found = search.certificate(trial.choice) if trial.score.need < _NEARLY else None
            if found is not None:
                return found
        raise NoProof(f"no controller could be proved: {trials[0].score.obstacle}")
