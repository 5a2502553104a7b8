"""Read what an observer is asked for, and put its design together."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from smc_blocks import CertificateError, SlidingObserver
from smc_blocks._base import warn
from smc_blocks._certificates import ObserverTask
from smc_blocks._laws import Timing
from smc_blocks._plants import RegionLike, Specification, UncertainLike, as_uncertain
from smc_blocks._tuning import observer_for

from .._request import read_limits, read_sensors, read_task
from .._sdp import InfeasibleError
from .conditions import check_conditions
from .states import invariant_ellipsoid


def design_observer(
    plant: UncertainLike,
    sensors: Sequence[str] | ArrayLike | None,
    start: RegionLike,
    u_max: Any,
    *,
    disturbance: RegionLike,
    disturbance_indices: Any,
    disturbance_rate: RegionLike | None = None,
    dt: float | None = None,
    noise: RegionLike | None = None,
    x_max: Any = None,
    solver: str | None = None,
) -> SlidingObserver:
    """A block that estimates a plant's states, and a load or a fault, from its sensors and input.

    The sensors must see each disturbance and every mode that is not stable, and the zeros from
    the disturbance to the sensors must be stable. If not, ``InfeasibleError`` says which fails.

    :param plant: a ``StateSpace``, a list of them, or an ``UncertainSystem``
    :param sensors: the names of the states or outputs that are measured, or a matrix on the states
    :param start: a region that holds the first state
    :param u_max: the largest magnitude of each known input
    :param disturbance: a region that holds the unknown inputs
    :param disturbance_indices: which of the plant's inputs those are, by name or by index
    :param disturbance_rate: a region that holds their rates. Without it they may jump, and the
        error of their estimate is small only while they are constant
    :param dt: the period, for a block that is digital and has a clock of its own
    :param noise: the largest error of each sensor, or a region that holds the errors
    :param x_max: magnitudes that the states are known to keep within, by position or by name.
        It is needed only where an uncertain parameter multiplies a state that is not stable
    :param solver: the name of a cvxpy solver; Clarabel by default

    >>> import control as ct
    >>> from designers import design_observer
    >>> from smc_blocks import Box
    >>> cart = ct.ss(0, [[0.5, -0.5]], 1, 0, states="speed", inputs=["force", "drag"])
    >>> digital = design_observer(
    ...     cart, ["speed"], Box(2), 10,
    ...     disturbance=Box(3), disturbance_indices=["drag"], disturbance_rate=Box(1), dt=0.01,
    ... ).digital()
    >>> for k in range(100):
    ...     speed, drag = digital.step(1.5, 2.0)  # A steady speed, so the drag equals the force.
    >>> print(round(speed, 6), round(drag, 6))
    1.5 2.0
    """
    plant = as_uncertain(plant, "plant")
    given = {"disturbance": disturbance, "disturbance_indices": disturbance_indices, "x_max": x_max}
    job = read_task(plant, start, given | {"reference": None})
    if disturbance is None or not job.w[1].all():
        raise ValueError(
            "disturbance must give each unknown input a range: give a region such as "
            "Box(half_widths) or Ranges([(low, high)]), with no width of zero"
        )
    rows, sensor_labels = read_sensors(sensors, plant)
    specification = Specification(job, rows, disturbance_rate=disturbance_rate)  # type: ignore[arg-type]
    known, unknown = (
        tuple(plant.input_labels[k] for k in indices)
        for indices in (job.controls, job.disturbance_indices)
    )
    limits = read_limits(None, u_max, known)[1]
    period = None if dt is None or dt == 0 else Timing(dt).period
    unbounded = ObserverTask(specification, limits, noise, None)  # type: ignore[arg-type]
    check_conditions(unbounded.model, sensor_labels, plant.state_labels, unknown)
    ellipsoid = invariant_ellipsoid(specification, limits, solver)
    try:
        certificate = observer_for(
            ObserverTask(specification, limits, unbounded.noise, ellipsoid),
            period,
            sensor_labels=sensor_labels,
            input_labels=known,
            estimate_labels=(*plant.state_labels, *unknown),
        )
    except CertificateError as error:
        raise InfeasibleError(
            f"{error}. The sensors barely see some state or disturbance: add a sensor nearer to it"
            + ("" if period is None else ", or shorten dt")
        ) from None
    errors = certificate.final_error(constant=disturbance_rate is None)[job.n :]
    if useless := [name for j, name in enumerate(unknown) if errors[j] >= job.w[1][j]]:
        causes = "Lower the noise, dt or disturbance_rate"
        if certificate.task.uncertain:
            causes = (
                "An error in the plant's parameters looks like a disturbance: narrow their ranges, "
                "or give the u_max and x_max of ordinary running. Or lower the noise or dt"
            )
        warn(
            f"the proved error of the estimate of {', '.join(useless)} is no less than that of "
            f"guessing the middle of its range. {causes}"
        )
    return SlidingObserver(certificate.law, certificate=certificate)
