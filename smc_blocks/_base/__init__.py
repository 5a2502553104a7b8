"""Arrays, errors and printing."""

from .arrays import (
    EPS,
    Array,
    Immutable,
    Mask,
    matrix,
    number,
    positive,
    positive_each,
    real_array,
    shaped,
    sym,
    transposed,
    vector,
    whole,
)
from .equality import same
from .errors import ArgumentError, CertificateError, ChatteringError, WiringError, warn
from .format import Rows, Tabulated, counted, down, each_up, html_table, progress, round_up, up
from .intervals import INTERVAL_RULES, Interval, whole_power
from .keywords import check_blockargs, suggestion

__all__ = [
    "EPS",
    "INTERVAL_RULES",
    "ArgumentError",
    "Array",
    "CertificateError",
    "ChatteringError",
    "Immutable",
    "Interval",
    "Mask",
    "Rows",
    "Tabulated",
    "WiringError",
    "check_blockargs",
    "counted",
    "down",
    "each_up",
    "html_table",
    "matrix",
    "number",
    "positive",
    "positive_each",
    "progress",
    "real_array",
    "round_up",
    "same",
    "shaped",
    "suggestion",
    "sym",
    "transposed",
    "up",
    "vector",
    "warn",
    "whole",
    "whole_power",
]
