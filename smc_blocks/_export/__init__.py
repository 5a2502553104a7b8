"""What leaves Python: the digital controller, JSON, C and the FMU."""

from .digital import DigitalController, renamed
from .files import Design, read, write
from .kind import Kind, kind_of

__all__ = ["Design", "DigitalController", "Kind", "kind_of", "read", "renamed", "write"]
