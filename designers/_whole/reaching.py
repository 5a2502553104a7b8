"""The design of a controller that reads every state, and reaches its surface at full input."""

import numpy as np

from smc_blocks._certificates import PlantCertificate
from smc_blocks._certificates.plant import check_delay

from .._sdp import backend
from .advice import NoProof
from .necessary import why_hopeless
from .polish import polished
from .search import Brief, SurfaceSearch

_NEARLY = 1.05
"""The full proof is tighter than the search's, so it is worth a try up to this need."""


def design_reaching(brief: Brief, solver: str | None) -> PlantCertificate:
    """The certificate of the best law that is found.

    If none is, the ``InfeasibleError`` gives only the cause: ``with_advice`` adds remedies to it.
    """
    plant = brief.task.plant
    if brief.task.p and (plant.D.any() or np.ptp(plant.C, axis=0).any()):
        raise ValueError(
            "reference needs outputs that the controller can work out from x, but the plant's "
            "D is not zero or its C is uncertain: make each tracked output a state, or a known "
            "combination of states"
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
