"""A guarantee, together with everything needed to check it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._base import (
    Array,
    CertificateError,
    Rows,
    each_up,
    number,
    positive_each,
    vector,
)
from .._laws import Law
from .._plants import Hull, Polytope, Region, as_disturbance, as_region
from .base import ROUND_UP
from .ideal import IdealCertificate
from .proofs import Check, ClosedLoops, Proof

_SWITCHING = {
    True: "covered: B may switch in its set with u or sigma, as when an actuator is weaker in "
    "reverse",
    False: "not covered: B must not switch with the sign of u or sigma, as when an actuator is "
    "weaker in reverse. For that, design with switching=True",
}


def switching_adds_nothing(B: Polytope, layer: float | None) -> bool:
    """Whether every proof covers a B that switches with the law: if the law jumps only at the
    origin, or B is one matrix.
    """
    return layer is not None or B.n == 1 or bool(B.listed and (B.vertices == B.vertices[0]).all())


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(IdealCertificate):
    """From any point of ``start``, for any plant in ``B`` and any d(t) in ``disturbance``, the loop
    sigma' = B u + d is in ``target`` by ``reaching_time``, and stays there.

    Designers make certificates. ``u_max`` holds the input limits asked of the design, if any.
    ``multipliers`` is part of the proof when ``B`` has too many vertices to list.

    >>> from designers import design_vsc
    >>> from smc_blocks import Ball
    >>> certificate = design_vsc([[[2]], [[5]]], Ball(3), u_max=4, disturbance=Ball(2)).certificate
    >>> round(certificate.reaching_time, 4), certificate.switching, certificate.verify()
    (0.5, True, True)
    """

    law: Law
    B: Polytope
    start: Region
    proof: Proof
    reaching_time: float
    disturbance: Region | None = None
    u_max: Array | None = None
    multipliers: Array | None = None

    def __post_init__(self) -> None:
        u_max, multipliers = self.u_max, self.multipliers
        vars(self).update(
            start=as_region(self.start, "start", self.B.n),
            reaching_time=number(self.reaching_time, "reaching_time"),
            disturbance=as_disturbance(self.disturbance, self.B.n),
            u_max=None if u_max is None else positive_each(u_max, "u_max", self.B.m),
            multipliers=None if multipliers is None else vector(multipliers, "multipliers"),
        )

    @property
    def kind(self) -> str:
        """Which proof this is. ``docs/proofs/reaching.md`` has a lemma for each."""
        return self.proof.name

    @property
    def time_varying(self) -> bool:
        """Whether B may move in the polytope as time passes. See also ``switching``."""
        return True

    @property
    def switching(self) -> bool:
        """Whether B may also switch with the law, as an actuator that is weaker in reverse does."""
        return self.proof.switching or switching_adds_nothing(self.B, self.law.layer)

    @property
    def loop(self) -> ClosedLoops:
        """The closed loops B K, as the proof sees them."""
        return ClosedLoops.of(self.B, self.law.K, self.multipliers)

    @property
    def P(self) -> Array | None:
        """The Lyapunov matrix; None for the proofs by rows and by last arrival."""
        return self.proof.lyapunov(self.B.n)

    @property
    def Q(self) -> Array | None:
        """The paper's Q; None for the other proofs."""
        return getattr(self.proof, "Q", None)

    @property
    def peak(self) -> Array:
        """The largest magnitude of each input."""
        return self.law.peak

    @property
    def target(self) -> Region | None:
        """The set that a controller with a boundary layer ends in. None means sigma = 0."""
        return None if self.law.layer is None else self.proof.trap(self.law.layer, self.B.n)

    @property
    def sliding_time(self) -> float:
        """From then on sigma stays on the surface, or in the boundary layer; inf if not proved."""
        layer, target = self.law.layer, self.target
        stays = target is None or target.extent(self.B.n).max() <= layer
        return self.reaching_time if stays else np.inf

    def bound(self, x0: ArrayLike) -> float:
        """The guaranteed reaching time from ``x0``, which need not lie in ``start``."""
        return self._bound(Hull(vector(x0, "x0", self.B.n)[None])) * ROUND_UP

    def verify(self) -> bool:
        """Check every inequality with NumPy alone: return True, or raise ``CertificateError``."""
        proved = self._bound(self.start)
        if not proved <= self.reaching_time:
            raise CertificateError(
                f"the certificate claims {self.reaching_time:.10g} s but its proof gives only "
                f"{proved:.10g} s: design or certify the controller again"
            )
        if self.u_max is not None and (self.peak > self.u_max).any():
            raise CertificateError(
                f"the certificate's peak input {each_up(self.peak)} exceeds its u_max "
                f"{each_up(self.u_max)}: design the controller again"
            )
        return True

    @cached_property
    def check(self) -> Check:
        """The proof at work on this loop. It raises ``CertificateError`` if it does not hold."""
        self.law.check_fits(self.B)
        check = Check(self.proof, self.B, self.law.K, self.disturbance, self.multipliers)
        suits = isinstance(self.law, self.proof.law)
        if flaw := check.flaw if suits else f"it is no proof for a {self.law.name}":
            raise CertificateError(
                f"the certificate ({self.kind}) does not hold: {flaw}. Design or certify the "
                "controller again"
            )
        return check

    def _bound(self, region: Region) -> float:
        time = self.check.time(region, self.law.layer)
        if not time < np.inf:
            raise CertificateError(
                "the certificate's time overflows: design again in better-scaled units"
            )
        return time

    def with_layer(self, layer: float | None) -> "Certificate":
        """What holds for the same gain with another boundary layer, or with none."""
        changed = replace(self, law=replace(self.law, layer=layer))
        before, after = self._bound(self.start), changed._bound(self.start)
        if before == after:
            return changed
        return replace(changed, reaching_time=self.reaching_time / before * after)

    @property
    def title(self) -> str:
        return f"{self.law.name} certificate"

    def plant_rows(self) -> Rows:
        """The rows of the table that say which plants are covered."""
        rows = [("plant", f"any B in the set ({self.B.summary}), constant or varying in time")]
        return rows if self.B.caveat is None else [*rows, ("plant set", self.B.caveat)]

    def claims(self) -> Rows:
        layer, reaches = self.law.layer, "sigma = 0, and stays"
        if layer is not None:
            reaches = f"the layer of width {layer:g}, then |sigma| <= {each_up(self.error)}"
        return [
            *self._time_rows(),
            ("reaches", reaches),
            ("from", repr(self.start)),
            *self.plant_rows(),
            ("switching", _SWITCHING[self.switching]),
            ("disturbance", "none" if self.disturbance is None else f"any in {self.disturbance}"),
            ("peak input", each_up(self.peak)),
            ("proof", f"{self.kind}: {self.proof.summary}"),
        ]
