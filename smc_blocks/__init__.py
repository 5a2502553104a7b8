"""Sliding-mode control blocks for bdsim and python-control. The designers are in ``designers``."""

from ._base import CertificateError, ChatteringError, WiringError
from ._certificates import (
    Certificate,
    DifferentiatorCertificate,
    LayerCertificate,
    NonlinearCertificate,
    ObserverCertificate,
    PlantCertificate,
    SampledCertificate,
    SampledTwistingCertificate,
    TwistingCertificate,
)
from ._export import DigitalController
from ._filippov import FilippovSolver
from ._laws import Case
from ._plants import Ball, Box, Hull, NonlinearSystem, Polytope, Ranges, UncertainSystem
from ._plots import plot_phase_plane, plot_run, plot_tradeoff
from ._runs import Response, SweepResult, Verdict, simulate, sweep
from .blocks import (
    UVC,
    VSC,
    ControlSystem,
    Differentiator,
    PolytopicPlant,
    SavedController,
    SlidingController,
    SlidingObserver,
    SuperTwisting,
    load,
)

__version__ = "0.3.0"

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
    "Differentiator",
    "DifferentiatorCertificate",
    "DigitalController",
    "FilippovSolver",
    "Hull",
    "LayerCertificate",
    "NonlinearCertificate",
    "NonlinearSystem",
    "ObserverCertificate",
    "PlantCertificate",
    "Polytope",
    "PolytopicPlant",
    "Ranges",
    "Response",
    "SampledCertificate",
    "SampledTwistingCertificate",
    "SavedController",
    "SlidingController",
    "SlidingObserver",
    "SuperTwisting",
    "SweepResult",
    "TwistingCertificate",
    "UncertainSystem",
    "Verdict",
    "WiringError",
    "load",
    "plot_phase_plane",
    "plot_run",
    "plot_tradeoff",
    "simulate",
    "sweep",
]
