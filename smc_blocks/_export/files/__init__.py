"""Designs as JSON files. ``docs/reference/files.md`` describes the format."""

from .storage import Design, read, write
from .table import Record

__all__ = ["Design", "Record", "read", "write"]
