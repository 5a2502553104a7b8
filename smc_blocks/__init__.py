"""Sliding-mode control blocks for bdsim and python-control. The designers are in ``designers``."""

from ._cases import Case
from ._certificate import Certificate
from ._digital import DigitalController
from ._errors import CertificateError, ChatteringError, WiringError
from ._plots import plot_phase_plane, plot_run, plot_tradeoff
from ._polytope import Polytope
from ._regions import Ball, Box
from ._sampled_certificate import SampledCertificate
from ._simulate import Response, simulate
from ._sliding import FilippovSolver
from ._sweep import SweepResult, sweep
from .blocks.control_system import ControlSystem
from .blocks.controllers import UVC, VSC, load
from .blocks.plant import PolytopicPlant

__all__ = [
    "UVC",
    "VSC",
    "Ball",
    "Box",
    "Case",
    "Certificate",
    "CertificateError",
    "ChatteringError",
    "ControlSystem",
    "DigitalController",
    "FilippovSolver",
    "Polytope",
    "PolytopicPlant",
    "Response",
    "SampledCertificate",
    "SweepResult",
    "WiringError",
    "load",
    "plot_phase_plane",
    "plot_run",
    "plot_tradeoff",
    "simulate",
    "sweep",
]
