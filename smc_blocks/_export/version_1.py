"""Format version 1, which held a relay or a unit vector. It is read, and no longer written."""

from typing import Any

from .._base import number, positive_each, real_array
from .._certificates import PROOFS, Certificate
from .._laws import Law
from .._plants import Ball, Box, Hull, Polytope, Region, as_disturbance, as_region
from .codec import expect_keys

_KEYS = {"format", "version", "name", "law", "K", "layer", "certificate"}
_CERTIFICATE_KEYS = {"reaching_time", "start", "disturbance", "u_max", "proof", "vertices"}
_PROOF_KEYS = {
    "theorem 1": ("P", "Q"),
    "theorem 2": ("P", "Q", "mu"),
    "faces": ("P", "epsilon"),
    "rows": (),
    "last arrival": ("Y",),
    "norm": (),
    "ellipsoid": ("P", "a", "epsilon"),
}


def parse_version_1(document: dict[str, Any], law_type: type) -> tuple[Law, Certificate | None]:
    expect_keys(document, _KEYS, "the file")
    if not issubclass(law_type, Law):
        raise ValueError("version 1 holds only a VSC or a UVC")
    law = law_type(document["K"], document["layer"])
    if document["certificate"] is None:
        return law, None
    stored = expect_keys(document["certificate"], _CERTIFICATE_KEYS, "certificate")
    kind = stored["proof"].get("kind") if isinstance(stored["proof"], dict) else None
    if kind not in list(_PROOF_KEYS):
        raise ValueError(f"the proof's kind must be one of {list(_PROOF_KEYS)}")
    keys = _PROOF_KEYS[str(kind)]
    data = expect_keys(stored["proof"], {"kind", *keys}, "proof")
    disturbance = stored["disturbance"]
    if disturbance is not None:
        disturbance = as_disturbance(_region(disturbance, "disturbance", law.n), law.n)
    return law, Certificate(
        law,
        Polytope(stored["vertices"]),
        _region(stored["start"], "start", law.n),
        PROOFS[str(kind)](**{key: data[key] for key in keys}),
        number(stored["reaching_time"], "reaching_time"),
        disturbance,
        None if stored["u_max"] is None else positive_each(stored["u_max"], "u_max", law.m),
    )


def _region(stored: Any, name: str, n: int) -> Region:
    keys = set(stored) if isinstance(stored, dict) else None
    if keys == {"radius", "norm"}:
        return Ball(**stored)
    if keys == {"half_widths"}:
        return as_region(Box(**stored), name, n)
    if keys == {"points"}:
        return as_region(Hull(real_array(stored["points"], name)), name, n)
    raise ValueError(f"{name} must have radius and norm, or half_widths, or points")
