"""One call from an uncertain plant to a controller, with a guarantee about that plant."""

from contextlib import suppress
from typing import Any

from numpy.typing import ArrayLike

from smc_blocks import SlidingController
from smc_blocks._base import check_blockargs
from smc_blocks._laws import Law, Relay, SpanLike, UnitVector
from smc_blocks._plants import NonlinearSystem, RegionLike

from .._layer import certify_in_layer, design_in_layer
from .._nonlinear import certify as certify_nonlinear
from .._nonlinear import design as design_nonlinear
from .._request import Named, Request, read_request
from .._sdp import InfeasibleError
from .._surface import checked_poles
from .advice import with_advice
from .gains import Limits
from .given import as_controller, period_of
from .reaching import beyond_reaching, design_reaching
from .search import Brief

_LAWS: dict[str, type[Law]] = {"vsc": Relay, "uvc": UnitVector}


def design_controller(
    plant: Any,
    start: RegionLike,
    u_max: Named,
    *,
    u_min: Named | None = None,
    x_max: Named | None = None,
    sensors: ArrayLike | None = None,
    reference: RegionLike | None = None,
    reference_rate: RegionLike | None = None,
    disturbance: RegionLike | None = None,
    disturbance_indices: ArrayLike | None = None,
    disturbance_rate: RegionLike | None = None,
    tol: Named | None = None,
    deadline: float | None = None,
    overshoot: float | None = None,
    dt: float | None = None,
    delay: SpanLike = 0,
    lag: SpanLike = 0,
    noise: RegionLike | None = None,
    poles: ArrayLike | None = None,
    law: str | type | None = None,
    solver: str | None = None,
    **blockargs: Any,
) -> SlidingController:
    """A block from a plant's sensors, and any reference r, to its total input u.

    >>> import control
    >>> from designers import design_controller
    >>> from smc_blocks import Box, UncertainSystem
    >>> def cart(mass):
    ...     return control.ss([[0, 1], [0, 0]], [[0], [1 / mass]], [[1, 0]], 0, outputs="place")
    >>> plant = UncertainSystem.from_parameters(cart, {"mass": (1, 2)})
    >>> job = dict(sensors=["place"], reference=Box(1), tol=0.02, dt=0.02)
    >>> design_controller(plant, [0, 0], u_max=10, **job).certificate.settling_time(0.02) < 1.3
    True

    With ``sensors``, ``tol`` or a rate, the controller has an observer and plans each move, so that
    it stays within its boundary layer. With none of them it reads every state, and reaches its
    surface at full input:

    >>> controller = design_controller(plant, start=Box(1), u_max=10, poles=[-2])
    >>> controller.certificate.reaching_time < 1
    True

    :param plant: an ``UncertainSystem``, a continuous ``StateSpace`` or ``TransferFunction``, a
        list of them, or what ``UncertainSystem.from_nlsys`` gives
    :param start: a region that holds x at t = 0
    :param u_max: the upper limit of each input that is driven: one for all, a list, or a dict by
        name. ``u_min``, ``x_max`` and ``tol`` take the same forms
    :param u_min: the lower limits; ``-u_max`` by default
    :param x_max: a limit on the magnitude of each state; ``inf`` for none
    :param sensors: what is measured: names of states or outputs, or a matrix on x. By default
        every state, or the outputs of a transfer function
    :param reference: a region that holds r. The outputs then track it, with no steady offset
    :param reference_rate: a region that holds r', for a reference that moves
    :param disturbance: a region that holds the inputs that ``disturbance_indices`` picks
    :param disturbance_indices: those inputs, by index or by name
    :param disturbance_rate: a region that holds the disturbance's rate of change
    :param tol: come within this of r soonest, for a constant r and disturbance. Without it, the
        limits are kept even if they vary at will, which makes a much slower controller
    :param deadline: with ``tol``, give the gentlest controller that settles by this time
    :param overshoot: with ``tol``, the most that an output may pass r, as a share of the step
    :param dt: design for the digital loop with this period, which ``digital()`` then gives
    :param delay: its latency in samples, whole or not: any up to this, or any in a pair (low, high)
    :param lag: likewise, the actuators' time constant in seconds
    :param noise: the largest error of each sensor, or a region that holds those errors
    :param poles: for a controller that reads every state, the mean plant's poles on the surface.
        The design then seeks the shortest reaching time
    :param law: for such a controller, ``"vsc"`` or ``"uvc"``; by default, the better
    """
    given = dict(locals())
    check_blockargs(blockargs, design_controller)
    request = read_request(**given)
    new = any(
        given[name] is not None for name in ("sensors", "tol", "reference_rate", "disturbance_rate")
    )
    nonlinear = isinstance(request.task.plant, NonlinearSystem)
    if nonlinear or new or not request.task.plant.physical_states:
        if poles is not None or _laws(law) == [UnitVector]:
            raise ValueError(
                'poles and law="uvc" are for a linear plant with every state measured, and with no '
                "tol or rates: leave them out"
            )
        certificate: Any = (design_nonlinear if nonlinear else design_in_layer)(request)
    else:
        certificate = _from_every_state(request, poles, law, solver)
    return SlidingController(certificate.law, certificate=certificate, **blockargs)


def certify_controller(
    plant: Any,
    controller: Any,
    start: RegionLike,
    u_max: Named,
    *,
    u_min: Named | None = None,
    x_max: Named | None = None,
    sensors: ArrayLike | None = None,
    reference: RegionLike | None = None,
    reference_rate: RegionLike | None = None,
    disturbance: RegionLike | None = None,
    disturbance_indices: ArrayLike | None = None,
    disturbance_rate: RegionLike | None = None,
    tol: Named | None = None,
    deadline: float | None = None,
    overshoot: float | None = None,
    dt: float | None = None,
    delay: SpanLike = 0,
    lag: SpanLike = 0,
    noise: RegionLike | None = None,
) -> Any:
    """The certificate of a controller that you give, such as a PID or an LQG controller.

    The other arguments are those of ``design_controller``. On a linear plant the proof covers a
    loop that does not saturate. If this one does, ``InfeasibleError`` says for what ``share`` of
    the task it holds. On a nonlinear plant it may saturate, and a certificate that is proved only
    in part comes with a warning. If a run really fails, the error has it as ``counterexample``.

    >>> import control
    >>> from designers import certify_controller
    >>> from smc_blocks import Box
    >>> lags = [control.tf(gain, [1, 1]) for gain in (0.8, 1.2)]
    >>> pi = control.ss(0, [[-1, 1]], 3, [[-3, 3]])  # From y and r to u.
    >>> proved = certify_controller(lags, pi, start=0, u_max=5, reference=Box(1), tol=0.05)
    >>> 1.24 < proved.settling_time(0.05) < 1.5  # The weaker plant takes log(20) / 2.4 s.
    True

    :param controller: a python-control ``StateSpace`` or ``TransferFunction`` from the sensors and
        then r to u, whose state starts at zero; or one that ``design_controller`` made. By default
        ``dt`` is its own period
    """
    given: dict[str, Any] = dict(locals(), dt=period_of(controller) if dt is None else dt)
    request = read_request(**given)
    if isinstance(request.task.plant, NonlinearSystem):
        return certify_nonlinear(request, as_controller(controller, request))
    return certify_in_layer(request, as_controller(controller, request))


def _from_every_state(request: Request, poles: Any, law: Any, solver: str | None) -> Any:
    """A controller with a reaching phase; or failing that, one that stays in its boundary layer."""
    limits = Limits(request.u_min, request.u_max)
    wanted = None if poles is None else checked_poles(poles)
    brief = Brief(request.task, limits, wanted, _laws(law), request.timing)
    free = poles is None and law is None
    if free and beyond_reaching(brief):
        return design_in_layer(request)
    try:
        return design_reaching(brief, solver)
    except InfeasibleError as error:
        refusal = error
    if free:
        with suppress(InfeasibleError):
            return design_in_layer(request)
    raise with_advice(refusal, brief, solver)


def _laws(law: Any) -> list[type[Law]]:
    if law is None:
        return list(_LAWS.values())
    name = str(getattr(law, "__name__", law)).lower()
    if name not in _LAWS:
        raise ValueError(f'law is {law!r:.40}: give "vsc" (a relay), "uvc" (a unit vector) or None')
    return [_LAWS[name]]
