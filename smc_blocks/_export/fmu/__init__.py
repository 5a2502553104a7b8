"""A digital step as an FMI 2.0 co-simulation FMU, built on its C."""

from .export import write_fmu

__all__ = ["write_fmu"]
