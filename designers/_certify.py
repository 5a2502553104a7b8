"""Certify a gain that came from elsewhere, whatever its law."""

from typing import Any, TypeVar, cast

from smc_blocks import UVC, VSC, Ball, Box, SuperTwisting
from smc_blocks._base import check_blockargs
from smc_blocks._plants import PolytopeLike, RegionLike

from ._reaching import certify_switching_law, yes_or_no
from ._twisting import certify_twisting

Controller = TypeVar("Controller", bound=VSC | UVC | SuperTwisting)


def certify(
    controller: Controller,
    B: PolytopeLike,
    start: RegionLike,
    disturbance: Ball | Box | None = None,
    disturbance_rate: Ball | Box | None = None,
    *,
    switching: bool = False,
    solver: str | None = None,
    **blockargs: Any,
) -> Controller:
    """A new block with the same gain, to the bit, and the tightest certificate found for it.

    :param disturbance_rate: for ``SuperTwisting``, a set that holds d'. Without it, d is constant
    :param switching: use only proofs that also hold when B switches with the law
    :raises InfeasibleError: if none is found; ``.counterexample`` is a case that fails, if one does

    >>> from designers import certify
    >>> from smc_blocks import VSC, Box
    >>> relay = certify(VSC([[-2, 0], [0, -4]]), [[1, 0], [0, 1]], Box(1))
    >>> round(relay.certificate.reaching_time, 4)
    0.5
    """
    check_blockargs(blockargs, certify)
    switching = yes_or_no(switching, "switching")
    if isinstance(controller, SuperTwisting):
        if switching:
            raise ValueError(
                "switching=True cannot be proved of super-twisting, whose B must be constant: use "
                "a relay or a unit vector"
            )
        regions = start, disturbance, disturbance_rate
        return cast(Controller, certify_twisting(controller, B, *regions, solver, blockargs))
    if not isinstance(controller, VSC | UVC):
        raise TypeError(
            f"controller is a {type(controller).__name__}: give VSC(K) or UVC(K), or "
            "SuperTwisting(K1, K2)"
        )
    if disturbance_rate is not None:
        raise ValueError(
            f"disturbance_rate is for SuperTwisting: the proofs for a {controller.law.name} let d "
            "change at any rate, so leave it out"
        )
    found = certify_switching_law(controller, B, start, disturbance, switching, solver, blockargs)
    return cast(Controller, found)
