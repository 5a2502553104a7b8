"""A digital step as C99: traced, written out, and given test vectors."""

from .export import c_files, check_neighbours
from .words import check_name, printable

__all__ = ["c_files", "check_name", "check_neighbours", "printable"]
