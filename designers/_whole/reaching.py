"""The design of a controller that reads every state, and reaches its surface at full input."""

import numpy as np

from smc_blocks._certificates import PlantCertificate

from .._sdp import backend
from .obstacles import explain
from .polish import polished
from .search import Brief, Search

_NEARLY = 1.05
"""The full proof is tighter than the search's, so it is worth a try up to this need."""


def design_reaching(brief: Brief, solver: str | None) -> PlantCertificate:
    """The certificate of the best law that is found. Raises ``InfeasibleError`` if none is."""
    plant = brief.task.plant
    if brief.task.p and (plant.D.any() or np.ptp(plant.C, axis=0).any()):
        raise ValueError(
            "reference needs outputs that the controller can work out from x, but the plant's "
            "D is not zero or its C is uncertain: make each tracked output a state, or a known "
            "combination of states"
        )
    with backend(solver, None, "design_controller") as sdp:
        search = Search(brief, sdp)
        trials = polished(search, search.first())
        for trial in trials:
            found = search.certificate(trial.choice) if trial.score.need < _NEARLY else None
            if found is not None:
                return found
        raise explain(brief, trials[0].score, sdp)
