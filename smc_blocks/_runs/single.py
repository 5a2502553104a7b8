"""One run of a controller round a plant, with no host."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, positive, suggestion
from .._laws import Case
from .._plots import plot_run
from .._results import Names, Reading, Subject
from .arguments import SignalLike, loop_of
from .digital import run_digital
from .kinds import runner_for
from .model import model_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Response:
    """One run. Arrays are (signal, time), and ``response[name]`` is one signal, by the plant's name
    for it. At a switch, u is the value after it. In the bare loop, x and y are sigma.

    ``reaching_time`` is when all of sigma first slides (or enters the boundary layer), or None.
    A digital loop never slides: there it is the time from which the errors stay within the
    tolerance that ``assert_settles`` would use.

    >>> from smc_blocks import VSC, PolytopicPlant, simulate
    >>> response = simulate(VSC(-2), PolytopicPlant(1, x0=3), 2)
    >>> response.reaching_time, float(response["u[0]"][0])
    (1.5, -2.0)
    """

    t: Array
    sigma: Array
    u: Array
    reaching_time: float | None
    certificate: Any
    x: Array = None  # type: ignore[assignment]
    y: Array = None  # type: ignore[assignment]
    r: Array | None = None
    names: Names | None = None
    subject: Subject | None = field(default=None, repr=False)
    steady: bool = False
    """Whether the plant, the reference and the disturbance were constant."""
    d: Array | None = None
    """The disturbance, for a whole plant."""
    delay: float | None = None
    lag: float | None = None
    certified_states: bool = True
    """False if x is not the state that the certificate speaks of, as for a transfer function."""

    def __getitem__(self, name: str) -> Array:
        found: dict[str, Array] = {}
        groups: list[tuple[Sequence[str], Array]] = [
            ([f"sigma[{k}]" for k in range(len(self.sigma))], self.sigma)
        ]
        if self.names is not None:
            groups += zip(self.names, (self.x, self.u, self.y), strict=True)
        for labels, values in groups:
            found.update(zip(labels, values, strict=True))
        if name not in found:
            raise KeyError(
                f"there is no signal {name!r}.{suggestion(str(name), found)} The signals are "
                f"{', '.join(found)}"
            )
        return found[name]

    def plot(self, ax: object = None) -> "Figure":
        """The run against what was promised. See ``plot_run``."""
        return plot_run(self, ax=ax)


def simulate(
    controller: Any,
    plant: Any,
    T: float,
    disturbance: SignalLike = None,
    *,
    start: ArrayLike | None = None,
    reference: SignalLike = None,
    noise: Any = None,
    delay: float | None = None,
    lag: float | None = None,
) -> Response:
    """Run a controller, continuous or digital, round a plant for ``T`` seconds.

    An ideal relay or unit vector on a constant bare loop is solved exactly, and so is a linear
    plant between samples. Anything else is integrated with a relative tolerance of 1e-10.

    :param plant: a ``PolytopicPlant``; for a controller from ``design_controller``, a
        python-control system, linear or not, or a ``ControlSystem`` block; or a ``Case``
    :param disturbance: a vector or a function of time; zero by default
    :param start: x at t = 0; by default a block's ``x0``, or else zero
    :param reference: a vector or a function of time
    :param noise: added to each sample: a function of time, or a ``Ball``, a ``Box`` or half-widths,
        whose extreme points are then drawn at random (the same ones every time)
    :param delay: in samples, whole or not; by default the most that a digital certificate covers
    :param lag: the actuator's time constant; likewise

    >>> from smc_blocks import UVC, PolytopicPlant, simulate
    >>> plant = PolytopicPlant([[1, 0], [0, 1]], x0=[3, 4])
    >>> round(simulate(UVC([[-2, 0], [0, -2]]), plant, 3).reaching_time, 9)
    2.5
    """
    subject, T = Subject.of(controller), positive(T, "T")
    model = model_of(subject, plant)
    loop = loop_of(
        subject,
        model,
        plant if isinstance(plant, Case) else None,
        disturbance=disturbance,
        start=start,
        reference=reference,
        noise=noise,
        delay=delay,
        lag=lag,
    )
    if subject.step is None:
        t, x, u, sigma, y, reached = runner_for(subject).run(loop, T)
    else:
        t, x, u, sigma, y, reached = run_digital(subject, loop, T)
    response = Response(
        *(t, sigma, u, None, subject.certificate, x, y),
        r=loop.over(loop.reference, t) if subject.references else None,
        names=model.names,
        subject=subject,
        steady=loop.steady,
        d=None if subject.bare else loop.over(loop.disturbance, t),
        delay=loop.delay,
        lag=loop.lag,
        certified_states=model.certified_states,
    )
    if subject.step is not None:
        reached = Reading(response).settles_at()
    return replace(response, reaching_time=float(reached) if np.isfinite(reached) else None)
