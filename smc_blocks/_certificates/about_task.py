"""What every certificate of a whole plant tells of its task."""

from typing import TYPE_CHECKING, Any

from .._base import Array
from .._plants import Region, Task
from .base import BaseCertificate


class TaskCertificate(BaseCertificate):
    """A subclass gives ``task``, as a field or a property."""

    if TYPE_CHECKING:

        @property
        def task(self) -> Task: ...

    @property
    def plant(self) -> Any:
        return self.task.plant

    @property
    def controls(self) -> tuple[int, ...]:
        """The indices of the plant's inputs that the controller drives."""
        return self.task.controls

    @property
    def disturbance_indices(self) -> tuple[int, ...]:
        return self.task.disturbance_indices

    @property
    def start(self) -> Region:
        return self.task.start

    @property
    def reference(self) -> Region | None:
        return self.task.reference

    @property
    def disturbance(self) -> Region | None:
        return self.task.disturbance

    @property
    def x_max(self) -> Array | None:
        return self.task.x_max
