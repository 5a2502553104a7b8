"""All that is worked out about a step in order to write its C."""

from functools import cached_property

from ..._laws import Step
from .body import Body
from .trace import Tracer
from .vectors import reset_vectors, step_vectors
from .words import Real


class Program:
    """The functions ``name_step`` and ``name_reset``: traced, as statements, and with vectors."""

    def __init__(self, step: Step, name: str, real: Real) -> None:
        self.step, self.name, self.real = step, name, real
        # In double the sums are Python's own, to the bit.
        self.traced = Tracer.of_step(step, compensated=real.name == "float")
        self.body = Body(self.traced, name, real)
        self.safe_u = self.body.safe_u
        self.traced_reset = Tracer.of_reset(step)
        self.reset = Body(self.traced_reset, name, real, after=self.body)
        self.vectors = step_vectors(self.traced, real)
        self.reset_vectors = None
        if self.traced_reset.following:
            self.reset_vectors = reset_vectors(self.traced_reset, real, self.vectors)

    @cached_property
    def members(self) -> dict[str, tuple[int, str]]:
        """The size and the meaning of each member of the state."""
        note = "what rounding took from that sum, to be added at the next step"
        carries = {part: (symbol.size, note) for part, symbol in self.traced.carries.items()}
        return {**self.step.memory, **carries}

    @cached_property
    def words(self) -> dict[str, object]:
        """What every template may name."""
        step, name = self.step, self.name
        applied = f", const {name}_real *u" if step.applied else ""
        return {
            "name": name,
            "NAME": name.upper(),
            "u": step.gives,
            "reset": f"int {name}_reset({name}_state *state, const {name}_real *y{applied})",
        }
