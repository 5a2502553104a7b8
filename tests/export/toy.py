"""A kind of controller that the package does not know, and which uses all that a kind may."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from smc_blocks import CertificateError
from smc_blocks._base import Array, Immutable, Tabulated, same
from smc_blocks._export import Kind
from smc_blocks._export.files import Record
from smc_blocks._laws import Step
from smc_blocks._plants import Region
from smc_blocks.blocks import ControllerBlock


@dataclass(frozen=True, eq=False)
class ToyLaw(Immutable):
    gain: Array
    labels: tuple[str, ...] = ("angle", "speed", "current")
    limits: tuple[float, float] = (0.1, 0.7)
    scale: float = 1.0

    name: ClassVar[str] = "toy"

    @property
    def ports(self):
        return {"x": self.labels, "r": ["target"]}

    @property
    def outputs(self):
        return ["duty[0]", "duty[1]"]


@dataclass(frozen=True, eq=False, repr=False)
class ToyCertificate(Immutable, Tabulated):
    law: ToyLaw
    period: float | None = None
    regions: tuple[Region | None, ...] = ()
    arrays: tuple[Array, ...] = ()
    note: str = "none"
    holds: bool = True

    title = "Toy certificate"
    delay = 1

    def verify(self):
        if not self.holds:
            raise CertificateError("it does not hold")
        return True

    def table(self):
        return [(self.note, self.note)]


@dataclass(frozen=True, eq=False)
class ToyStep(Step):
    law: ToyLaw

    @property
    def memory(self):
        return {"integral": (1, "of the error"), "past": (4, "the last two inputs")}

    @property
    def safe_u(self):
        return np.full(2, self.law.limits[0])

    def rows(self):
        return [("iterations", "thirty")]

    def proved_by(self, certificate):
        return same(certificate.law, self.law)

    def compute(self, scope, x, r, integral, past):
        K, h = scope.constant("K", self.law.gain), scope.constant("h", self.period, "seconds")
        scale = scope.constant("scale", self.law.scale)
        error = scope.let("double", x[0] - r, "a keyword for a name")
        v = scope.let("v", K @ (x - (x - error) / 2) * scale * scale / scale / scale)
        square = 1 + np.sum(v**2, axis=0)
        root = scope.iterate("root", square, 30, lambda y: (y + scope.let("q", square / y)) / 2)
        swapped = scope.iterate("swapped", v, 3, lambda w: np.concatenate([w[1:], -w[:1]]))
        odd = np.copysign(np.sqrt(np.abs(swapped)), v) - -np.sign(v) * np.hypot(v, -1.5)
        spread = np.max(x, axis=0) - np.min(np.clip(x, -1, 2), axis=0) + np.hypot.reduce(r, axis=0)
        flags = ((v > 0.1) & ~(v >= 3) | (v == 0)) * 0.01
        v = v + scope.constant("column", [[0.01], [-0.02]]) @ (error + r)
        mean = scope.constant("mean", [[0.25] * 4]) @ past
        wanted = scope.let(
            "u", 0.3 + v / root / 4 + odd / (50 + spread) + flags + integral + mean / 9
        )
        u = scope.limit(wanted, *self.law.limits)
        free = np.all(u == wanted, axis=0) | np.any(x[1:] < -50, axis=0)
        return u, {
            "integral": np.where(free, integral - h * error, integral),
            "past": np.concatenate([u, past[:2]]),
        }


Record("toy", ToyLaw, "K=gain labels limits scale")
Record("toy certificate", ToyCertificate, "law period regions arrays note holds")
Record("toy step", ToyStep, "law period")


class Toy(ControllerBlock):
    nout = 1
    _kind = Kind(ToyLaw, ToyCertificate, ToyStep, ToyCertificate)

    def __init__(self, law=None, **blockargs):
        self.law = law or ToyLaw(GAIN)
        super().__init__(**blockargs)

    @classmethod
    def _from_law(cls, law, **blockargs):
        return cls(law, **blockargs)

    def _digitise(self, sampling, explicit):
        note = self.law.labels[0]
        return ToyStep(self.law, sampling.period), ToyCertificate(
            self.law, sampling.period, note=note
        )

    def _system(self, name, inputs, outputs):
        raise NotImplementedError("the toy is only digital")


GAIN = np.array([[-1.0, 0.3, 0.1], [0.2, -0.7, 1 / 3]])
