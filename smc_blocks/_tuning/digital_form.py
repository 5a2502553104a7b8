"""From the certificate of a whole controller to a digital form of it, with its own certificate."""

from functools import singledispatch
from typing import Any

from .._base import CertificateError
from .._laws import Step, Timing


@singledispatch
def digital_form(certificate: Any, timing: Timing) -> tuple[Step, Any]:
    """The step for a timing that ``certificate`` does not cover, and the proof of that loop.

    Each class of certificate that can be proved again registers its own way to do it.
    """
    proved = "continuous time" if certificate.timing is None else certificate.timing
    raise CertificateError(
        f"this controller is proved for {proved}, which does not cover {timing} with this noise. "
        "Give dt, delay, lag and noise to the designer, which then designs for them"
    )


def check_undelayed(timing: Timing) -> None:
    """Refuse a timing that only a loop can have, for a block that estimates."""
    if timing.delay[1] or timing.lag[1]:
        raise ValueError(
            "delay and lag are for a controller: leave them out. An estimate is that of the moment "
            "at which y was measured, and an observer's u is the input that reaches the plant"
        )
