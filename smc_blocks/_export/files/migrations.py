"""Older formats, each rewritten as the next. They work on the JSON alone, and know no class."""

from typing import Any

from .codec import expect_keys

UNCHECKED_RANGES = (
    "the ranges of its parameters come from an older file, and cannot be checked: what is proved "
    "is the polytope of its vertices"
)

_KEYS_1 = {"format", "version", "name", "law", "K", "layer", "certificate"}
_CERTIFICATE_KEYS_1 = {"reaching_time", "start", "disturbance", "u_max", "proof", "vertices"}
_REGIONS_1 = {"radius": "Ball", "half_widths": "Box", "points": "Hull"}
_KEYS_2 = {"format", "version", "name", "law", "parameters", "step", "certificate"}
_LAWS_2 = {
    "vsc": "Relay",
    "uvc": "UnitVector",
    "supertwisting": "TwistingLaw",
    "controller": "PlantLaw",
}
_CERTIFICATES_2 = {
    "Certificate": "reaching certificate",
    "SampledCertificate": "sampled certificate",
    "TwistingCertificate": "super-twisting certificate",
    "PlantCertificate": "plant certificate",
}
_PROOFS_2 = {
    "Ellipsoid": "ellipsoid",
    "Faces": "faces",
    "Rows": "rows",
    "Norm": "norm",
    "LastArrival": "last arrival",
    "Theorem1": "theorem 1",
    "Theorem2": "theorem 2",
}
_TYPES_2 = {
    **_CERTIFICATES_2,
    **_PROOFS_2,
    "Ball": "ball",
    "Box": "box",
    "Ranges": "ranges",
    "Hull": "hull",
    "Structure": "structure",
    "Polytope": "polytope",
    "UncertainSystem": "uncertain system",
    "Task": "task",
    "Relay": "relay",
    "UnitVector": "unit vector",
    "SwitchingStep": "switching step",
    "Dissipation": "dissipation",
    "TwistingLaw": "super-twisting",
    "TwistingStep": "super-twisting step",
    "Prediction": "prediction",
    "CubicProof": "cubic",
    "QuadraticProof": "quadratic",
    "Lyapunov": "lyapunov",
    "Preimage": "preimage",
    "TurnsProof": "turns",
    "PlantLaw": "state feedback",
    "PlantStep": "state feedback step",
    "Cover": "cover",
    "PlantSampling": "sampling",
}


def from_1_to_2(document: dict[str, Any]) -> dict[str, Any]:
    """Version 1 held a continuous relay or unit vector."""
    old = dict(expect_keys(document, _KEYS_1, "the file"))
    parameters, certificate = {"K": old.pop("K"), "layer": old.pop("layer")}, old["certificate"]
    if certificate is not None:
        certificate = dict(expect_keys(certificate, _CERTIFICATE_KEYS_1, "certificate"))
        proof = dict(certificate["proof"]) if isinstance(certificate["proof"], dict) else {}
        kind = proof.pop("kind", None)
        classes = [cls for cls, name in _PROOFS_2.items() if name == kind]
        if not classes:
            raise ValueError(f"the proof's kind must be one of {list(_PROOFS_2.values())}")
        B = {"vertices": certificate.pop("vertices"), "structure": None, "caveat": None}
        certificate |= {
            "class": "Certificate",
            "law": {"see": "law"},
            "B": B | {"class": "Polytope"},
            "start": _region_2(certificate["start"]),
            "proof": proof | {"class": classes[0]},
            "disturbance": _region_2(certificate["disturbance"]),
            "multipliers": None,
        }
    return old | {"version": 2, "parameters": parameters, "step": None, "certificate": certificate}


def _region_2(region: Any) -> Any:
    for key, cls in _REGIONS_1.items():
        if isinstance(region, dict) and key in region:
            return region | {"class": cls}
    return region


def from_2_to_3(document: dict[str, Any]) -> dict[str, Any]:
    """Version 2 named the classes of its release, and stored no claims and no checksum."""
    old = dict(expect_keys(document, _KEYS_2, "the file"))
    law, parameters = _LAWS_2.get(str(old["law"]).strip().casefold()), old.pop("parameters")
    if law is None:
        raise ValueError(f"law is {old['law']!r:.40}, and must be one of {list(_LAWS_2)}")
    if not isinstance(parameters, dict):
        raise ValueError("parameters must be an object")
    old |= {"version": 3, "law": parameters | {"class": law}, "checksum": None}
    return {key: _record_3(value) for key, value in old.items()}


def _record_3(value: Any) -> Any:
    if not isinstance(value, dict) or "class" not in value:
        return value
    cls = str(value["class"])
    new = {key: _record_3(item) for key, item in value.items() if key != "class"}
    new["type"] = _TYPES_2.get(cls)
    if cls in _CERTIFICATES_2:
        new |= {"proof_version": 1, "claims": {}}
    if cls == "PlantSampling":
        # That proof covered whole numbers of samples, and exactly one lag.
        delay, lag = new.get("delay"), new.get("lag")
        new |= {"delay": [0, delay], "lag": [lag, lag], "whole_samples": True}
    if cls == "UncertainSystem" and new.get("parameters"):
        new["caveat"] = "; ".join(filter(None, [new.get("caveat"), UNCHECKED_RANGES]))
    return new


MIGRATIONS = {1: from_1_to_2, 2: from_2_to_3}
