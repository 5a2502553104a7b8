"""bdsim's clocks."""

from collections.abc import Iterable

from bdsim import Block, Clock, components

from .callers import acting


def own_clock(block: Block, clock: Clock) -> Clock:
    """The clock that ticks ``block`` in the diagram that is being compiled.

    bdsim ticks only the clocks made by the outermost diagram. One that serves another is replaced.
    """
    diagram = next((bd for bd in acting("compile") if hasattr(bd, "clocklist")), block.bd)
    if clock not in diagram.clocklist:
        shared = any(other not in diagram.blocklist for other in clock.blocklist)
        if shared or clock.bd not in (None, block.bd):
            clock = clock_like(clock)
        clock.name = f"{block.name}.clock"
        diagram.clocklist.append(clock)
    if block not in clock.blocklist:
        clock.add_block(block)
    return clock


def clock_like(clock: Clock) -> Clock:
    twin = Clock(clock.T, offset=clock.offset)
    unregister([twin])
    return twin


def unregister(clocks: Iterable[Clock | None]) -> None:
    """Let these clocks be freed, and with them their blocks and diagrams.

    bdsim lists every clock of the process, only to number the next. A gap keeps that count.
    """
    if wanted := {id(clock) for clock in clocks if clock is not None}:
        listed: list = getattr(components, "clocklist", [])
        for k in [k for k, clock in enumerate(listed) if id(clock) in wanted]:
            listed[k] = None
