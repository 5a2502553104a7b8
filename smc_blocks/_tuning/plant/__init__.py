"""The searches that serve the proof with a reaching phase."""

from .covers import cover_of
from .digital import ADVICE_SECONDS
from .layers import layer_bandwidth, narrowest_layer, sampling_of
from .scoring import Score, Scorer

__all__ = [
    "ADVICE_SECONDS",
    "Score",
    "Scorer",
    "cover_of",
    "layer_bandwidth",
    "narrowest_layer",
    "sampling_of",
]
