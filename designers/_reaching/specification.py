"""What the designers for sigma' = B u + d read alike, and how they refuse what cannot be met."""

import numpy as np

from smc_blocks._base import Array, each_up, positive, up
from smc_blocks._plants import Region, RegionLike, as_region

from .._sdp import InfeasibleError


def start_region(start: RegionLike, n: int) -> Region:
    region = as_region(start, "start", n)
    if not region.extent(n).any():
        raise ValueError("start is the origin alone, so any time would do: give a Ball or a Box")
    return region


def yes_or_no(value: object, name: str) -> bool:
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise ValueError(f"{name} is {value!r:.40}: give True or False")
    return bool(value)


def as_deadline(deadline: float | None, limited: bool) -> float | None:
    if not limited and deadline is None:
        raise ValueError("a larger gain is always faster: give u_max, deadline or both")
    return None if deadline is None else positive(deadline, "deadline")


def beyond_limits(
    limit: Array, factor: float, best_time: float | None, unmet: str, alternative: str
) -> InfeasibleError:
    """The refusal, once a design has been found and checked within ``factor`` times the limit.

    :param best_time: that of the fastest design within the limit; None if there is no design
    :param unmet: if there is none, what no gain does. The ``alternative`` follows the remedy
    """
    needed = factor * limit
    shown = each_up(needed) if np.ptp(needed) else up(needed[0])
    remedy = f"u_max = {shown} ({up(factor)} times the present limit) would do"
    if best_time is None:
        message = f"within u_max, no gain was found that {unmet}: {remedy}{alternative}"
    else:
        message = (
            "the deadline cannot be met within u_max: the best time at that limit is "
            f"{up(best_time)} s; {remedy}"
        )
    return InfeasibleError(message, best_time=best_time, needed_limit=needed)
