"""The designer for a linear plant's real sensors: an observer, a planned move and a layer."""

from .design import design_in_layer
from .given import certify_in_layer

__all__ = ["certify_in_layer", "design_in_layer"]
