"""Control laws, their digital steps, and the loops that they close."""

from .controller import Controller, Layer
from .controller_step import ControllerStep
from .differentiator import (
    MAX_DIFFERENTIATOR_ORDER,
    DifferentiatorEquations,
    DifferentiatorLaw,
    DifferentiatorStep,
)
from .equations import ControllerEquations, Equations, TwistingEquations, can_saturate
from .feedforward import ModelFeedforward, model_rows
from .loop import (
    JUST,
    RUNAWAY,
    Case,
    LinearPlant,
    NonlinearPlant,
    Samples,
    SensedPlant,
    Steps,
    close_loop,
)
from .observer import Augmented, ObserverEquations, ObserverLaw, ObserverStep
from .planner import Planner, Pulse
from .plant_law import PlantLaw
from .plant_step import PlantStep
from .release import Release
from .step import AnyLaw, Scope, Signals, Step, signals_of
from .switches import Law, Relay, UnitVector
from .switching_step import SwitchingStep
from .timing import Span, SpanLike, Timing, as_span
from .twisting import TwistingLaw
from .twisting_step import Prediction, TwistingStep

__all__ = [
    "JUST",
    "MAX_DIFFERENTIATOR_ORDER",
    "RUNAWAY",
    "AnyLaw",
    "Augmented",
    "Case",
    "Controller",
    "ControllerEquations",
    "ControllerStep",
    "DifferentiatorEquations",
    "DifferentiatorLaw",
    "DifferentiatorStep",
    "Equations",
    "Law",
    "Layer",
    "LinearPlant",
    "ModelFeedforward",
    "NonlinearPlant",
    "ObserverEquations",
    "ObserverLaw",
    "ObserverStep",
    "Planner",
    "PlantLaw",
    "PlantStep",
    "Prediction",
    "Pulse",
    "Relay",
    "Release",
    "Samples",
    "Scope",
    "SensedPlant",
    "Signals",
    "Span",
    "SpanLike",
    "Step",
    "Steps",
    "SwitchingStep",
    "Timing",
    "TwistingEquations",
    "TwistingLaw",
    "TwistingStep",
    "UnitVector",
    "as_span",
    "can_saturate",
    "close_loop",
    "model_rows",
    "signals_of",
]
