"""A digital step as C99: traced, written out, and given test vectors."""

from .export import c_files

__all__ = ["c_files"]
