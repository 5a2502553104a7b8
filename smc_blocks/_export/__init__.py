"""What leaves Python: the digital controller, JSON and C."""

from .digital import DigitalController, renamed
from .kind import Kind, kind_of
from .storage import Design, read, write

__all__ = ["Design", "DigitalController", "Kind", "kind_of", "read", "renamed", "write"]
