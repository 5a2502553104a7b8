"""The base of the blocks that estimate."""

from typing import Any

import numpy as np

from .._base import Array
from ._designed import DesignedBlock


class EstimatorBlock(DesignedBlock):
    """A continuous estimate depends on the state alone, so a controller may feed it back."""

    def __init__(self, design: Any, *, certificate: Any = None, **blockargs: Any) -> None:
        super().__init__(design, certificate=certificate, **blockargs)
        self.feedthrough = self._step is not None

    def output(self, t: float, u: list[Any], x: Array | None) -> list[Any]:
        if self.feedthrough:
            return super().output(t, u, x)
        return [self._equations.output(t, self.getstate0() if x is None else x, np.zeros(0))]
