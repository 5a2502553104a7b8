"""One call from an uncertain plant to a controller, with a guarantee about that plant."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smc_blocks import SlidingController
from smc_blocks._base import (
    Array,
    check_blockargs,
    number,
    positive,
    suggestion,
    vector,
    whole,
)
from smc_blocks._laws import Law, Relay, Timing, UnitVector
from smc_blocks._plants import (
    RegionLike,
    Task,
    UncertainLike,
    UncertainSystem,
    as_region,
    as_uncertain,
)

from .._sdp import InfeasibleError
from .._surface import checked_poles
from .advice import with_advice
from .gains import Limits
from .reaching import design_reaching
from .search import Brief

_LAWS: dict[str, type[Law]] = {"vsc": Relay, "uvc": UnitVector}


def design_controller(
    plant: UncertainLike,
    start: RegionLike,
    u_max: ArrayLike,
    *,
    u_min: ArrayLike | None = None,
    x_max: ArrayLike | None = None,
    reference: RegionLike | None = None,
    disturbance: RegionLike | None = None,
    disturbance_indices: ArrayLike | None = None,
    poles: ArrayLike | None = None,
    law: str | type | None = None,
    dt: float | None = None,
    delay: int = 0,
    noise: RegionLike | None = None,
    solver: str | None = None,
    **blockargs: Any,
) -> SlidingController:
    """A block from the plant's state x, and any reference r, to its total input u.

    >>> import control
    >>> from designers import design_controller
    >>> from smc_blocks import Box, UncertainSystem
    >>> def cart(mass):
    ...     return control.ss([[0, 1], [0, 0]], [[0], [1 / mass]], [[1, 0]], 0)
    >>> plant = UncertainSystem.from_parameters(cart, {"mass": (1, 2)})
    >>> controller = design_controller(plant, start=Box(1), u_max=10, poles=[-2])
    >>> controller.certificate.reaching_time < 1
    True

    :param plant: an ``UncertainSystem``, a continuous ``StateSpace`` or a list of them
    :param start: a region that holds x at t = 0
    :param u_max: the upper limit of each input that is driven, or one for all
    :param u_min: the lower limits; ``-u_max`` by default
    :param x_max: a limit on the magnitude of each state, or one for all; ``inf`` for none
    :param reference: a region that holds r. The outputs then track it, with integral action
    :param disturbance: a region that holds the inputs that ``disturbance_indices`` picks
    :param disturbance_indices: those inputs, by index or by name
    :param poles: the mean plant's poles on the surface; the design then seeks the shortest
        reaching time. By default it chooses the surface for the shortest settling
    :param law: ``"vsc"`` or ``"uvc"``; by default, the better
    :param dt: design for the digital loop with this period, ``delay`` (in samples) and ``noise``
        (a region that holds the error in measuring x), which ``digital(dt, delay)`` then gives
    """
    check_blockargs(blockargs, design_controller)
    system = as_uncertain(plant, "plant")
    indices = _indices(disturbance_indices, system)
    if disturbance is not None and not indices:
        raise ValueError(
            "disturbance needs disturbance_indices, to say which of the plant's inputs it is in: "
            f"give a list of indices, such as [0], or of names from {system.input_labels}"
        )
    if disturbance is None and indices:
        raise ValueError(
            "disturbance_indices needs a disturbance, a region that holds those inputs: give "
            f"Box(half_widths), or {[0] * len(indices)} if they are zero"
        )
    regions = (
        as_region(start, "start", system.nstates),
        None if reference is None else as_region(reference, "reference", system.noutputs, "output"),
        None
        if disturbance is None
        else as_region(disturbance, "disturbance", len(indices), "disturbance input"),
    )
    task = Task(system, indices, *regions, _state_limits(x_max, system.nstates))
    if task.x_max is not None and (task.start.extent(task.n) > task.x_max).any():
        k = int((task.start.extent(task.n) / task.x_max).argmax())
        raise InfeasibleError(
            f"x_max is {task.x_max[k]:g} for {system.state_labels[k]}, which start already passes: "
            f"give more than {task.start.extent(task.n)[k]:g}"
        )
    limits = _limits(u_min, u_max, len(task.controls))
    wanted = None if poles is None else checked_poles(poles)
    brief = Brief(task, limits, wanted, _laws(law), _timing(task, dt, delay, noise))
    try:
        found = design_reaching(brief, solver)
    except InfeasibleError as error:
        raise with_advice(error, brief, solver) from None
    return SlidingController(found.law, certificate=found, **blockargs)


def _indices(given: Any, plant: UncertainSystem) -> tuple[int, ...]:
    names, count = plant.input_labels, plant.ninputs
    if given is None:
        return ()
    if isinstance(given, np.ndarray) and not given.ndim:
        given = given.item()
    if isinstance(given, slice):
        return tuple(range(count)[given])
    if isinstance(given, int | np.integer) and not isinstance(given, bool):
        # As in python-control: a number alone counts the last inputs.
        return tuple(range(count - whole(given, "disturbance_indices", 0, count - 1), count))
    indices = []
    for one in np.array(given, dtype=object).ravel():
        if isinstance(one, str) and one not in names:
            raise ValueError(
                f"disturbance_indices names {one!r}, which is not among the plant's inputs "
                f"{names}.{suggestion(one, names)}"
            )
        index = names.index(one) if isinstance(one, str) else one
        indices.append(whole(index, "disturbance_indices", -count, count - 1) % count)
    return tuple(indices)


def _each(value: ArrayLike, name: str, size: int, of: str) -> Array:
    array = vector(value, name)
    if array.size not in (1, size):
        raise ValueError(f"{name} has {array.size} entries: give one, or {size}, one for each {of}")
    return np.broadcast_to(array, size)


def _limits(u_min: ArrayLike | None, u_max: ArrayLike, size: int) -> Limits:
    high = _each(u_max, "u_max", size, "input that is driven")
    low = -high if u_min is None else _each(u_min, "u_min", size, "input that is driven")
    if not (low < high).all():
        raise ValueError(
            f"u_max is {high.tolist()}: give more than u_min, {low.tolist()}"
            + (", which is -u_max by default" if u_min is None else "")
        )
    return Limits(low, high)


def _state_limits(x_max: Any, size: int) -> Array | None:
    if x_max is None:
        return None
    given = np.array(x_max, dtype=object)
    free = np.vectorize(lambda limit: limit is None or limit == np.inf, otypes=[bool])(given)
    limits = _each(np.where(free, 1.0, given), "x_max", size, "state")
    if limits.min() <= 0:
        raise ValueError(f"x_max must be positive, not {limits.min():g}: give inf for no limit")
    return np.where(free.ravel(), np.inf, limits)


def _laws(law: Any) -> list[type[Law]]:
    if law is None:
        return list(_LAWS.values())
    name = str(getattr(law, "__name__", law)).lower()
    if name not in _LAWS:
        raise ValueError(f'law is {law!r:.40}: give "vsc" (a relay), "uvc" (a unit vector) or None')
    return [_LAWS[name]]


def _timing(task: Task, dt: float | None, delay: int, noise: RegionLike | None) -> Timing | None:
    if dt is None or number(dt, "dt") == 0:
        if delay or noise is not None:
            raise ValueError("delay and noise are for a digital controller: give dt too")
        return None
    return Timing.of(positive(dt, "dt"), delay, 0, noise, task.n)
