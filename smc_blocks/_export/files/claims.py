"""The claims that a file stores beside each certificate, and their comparison with today's.

A stored claim is never believed. The proof is worked through again, and what it gives is what the
loaded certificate claims. The stored claims show whether that is still all that was promised.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array

_ROUNDING = 1e-6
"""Claims that differ by less than this share are the same, worked out on another machine."""
_NEGLIGIBLE = 1e-9
"""A final error under this share of the largest error is rounding."""
_SHARES = (0.2, 0.02)
"""Settling times are stored for tolerances that pass the final error by these shares of a scale."""

Claims = dict[str, Any]


def stated(*names: str) -> Callable[[Any, Any], Claims]:
    """The claims of a certificate that has each as an attribute."""
    return lambda certificate, tol: {name: getattr(certificate, name) for name in names}


class Proved(NamedTuple):
    """What a file records of a certificate, beside the data of its proof."""

    version: int = 1
    """Of the proof. Raise it when an older release could not check what the new one writes."""
    claims: Callable[[Any, Any], Claims] = stated("error")
    """Upper bounds by name, or lower ones if the name starts with ``least``.

    It is given the certificate, and the tolerances that it stored as ``tol``, or None on saving.
    """
    restated: Callable[[Any], Any] | None = None
    """For a certificate with a claim among its fields: the same, claiming what is proved today."""


def of_sampled_loop(certificate: Any, tol: Array | None) -> Claims:
    """The claims of a certificate with an ``error``, a settling time and ``widths``."""
    if tol is None:
        tol = certificate.error + np.outer(_SHARES, certificate.widths)
    settling = {"tol": tol, "settling_time": np.array(list(map(certificate.settling_time, tol)))}
    return stated("reaching_time", "error", "peak")(certificate, tol) | settling


def of_whole_plant(certificate: Any, tol: Array | None) -> Claims:
    """The claims of a certificate with ranges of the states and inputs, and a ``band``."""
    (low, high), (least, most) = certificate.states, certificate.inputs
    bands = [certificate.band(constant)[1] for constant in (False, True)]
    scale = np.maximum(bands[1].max(axis=0), np.finfo(float).tiny / _NEGLIGIBLE)
    scale = np.where(np.isfinite(scale), scale, 1.0)
    varying, constant = (np.maximum(band[-1], _NEGLIGIBLE * scale) for band in bands)
    if tol is None:
        tol = np.nan_to_num(constant, posinf=0) + np.outer(_SHARES, scale)
    return {
        "least_states": low,
        "greatest_states": high,
        "least_inputs": least,
        "greatest_inputs": most,
        "error": varying,
        "error_if_constant": constant,
        "tol": tol,
        "settling_time_if_constant": np.array([certificate.settling_time(t, True) for t in tol]),
    }


def weakened(stored: Mapping[str, Array], proved: Claims) -> list[str]:
    """Each stored claim that is stronger than what is proved, in words."""
    found = []
    for name in (name for name in stored if name in proved):
        then, now = stored[name], np.asarray(proved[name], dtype=float)
        if then.shape != now.shape:
            raise ValueError(f"its claim {name!r} has shape {then.shape}, and not {now.shape}")
        excess = then - now if name.startswith("least") else now - then
        if (excess > _ROUNDING * np.abs(np.where(np.isinf(then), 0, then))).any():
            found.append(f"{name.replace('_', ' ')} {now.tolist()}, in place of {then.tolist()}")
    return found
