"""The kinds of controller, each known by the four classes that describe it."""

from dataclasses import dataclass
from typing import Any

from .._base import CertificateError, same
from .._laws import AnyLaw, Step


@dataclass(frozen=True)
class Kind:
    """Making one says which certificates and which step go with a law."""

    law: type[AnyLaw]
    certificate: type[Any]
    step: type[Step]
    digital_certificate: type[Any] | None

    def __post_init__(self) -> None:
        KINDS[self.law] = self

    def check(self, law: AnyLaw, certificate: Any) -> None:
        """Refuse a certificate that is about another law, or about this one sampled."""
        if certificate is not None and not (
            isinstance(certificate, self.certificate)
            and same(certificate.law, law)
            and getattr(certificate, "period", None) == getattr(law, "period", None)
        ):
            raise CertificateError(
                "certificate is not for this law and gain: use designers.certify to get one"
            )

    def check_digital(self, step: Step, certificate: Any) -> None:
        """Refuse a digital certificate that is about another step."""
        if certificate is not None and not (
            isinstance(certificate, self.digital_certificate or ())
            and certificate.period == step.period
            and step.proved_by(certificate)
        ):
            raise CertificateError(
                "certificate is not for this law, period and step: call controller.digital again"
            )


KINDS: dict[type, Kind] = {}


def kind_of(law: AnyLaw) -> Kind:
    return KINDS[type(law)]
