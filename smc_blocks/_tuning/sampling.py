"""From a design and its sampling to a certificate, with advice if that promises little."""

from decimal import ROUND_FLOOR, Context

import numpy as np

from .._base import CertificateError, each_up, warn
from .._certificates import Certificate, SampledCertificate, SampledLoop, checked_arithmetic
from .._laws import Timing
from .._plants import Ball, Box, Region
from .widths import choose_widths

_ROOM = 4.0
"""Advice aims at widths this many times inside the start, and accepts half of that."""
_TRIES = 3


def certify_sampling(design: Certificate, timing: Timing) -> SampledCertificate:
    """Choose the widths and prove what holds. Warn if they span the whole start region."""
    design.verify()
    period, noise = timing.period, _centred(timing.noise, design.B.n)
    try:
        certificate = _certified(design, period, timing.delay[1], noise, timing.lag[1])
    except CertificateError as error:
        raise CertificateError(
            f"no proof was found for a period of {period:g} s ({error}): bring the period, the lag "
            "and the noise nearer the scale of the design, or pass explicit=True for no proof"
        ) from None
    if _spanned(certificate) >= 1:
        warn(_too_coarse(certificate))
    return certificate


def _centred(noise: Region | None, n: int) -> Region | None:
    """A ball or a box about zero that holds the noise."""
    if noise is None or isinstance(noise, Ball | Box):
        return noise
    extent = noise.extent(n)
    return Box(extent) if extent.any() else None


def _certified(
    design: Certificate, period: float, delay: float, noise: Region | None, lag: float
) -> SampledCertificate:
    with checked_arithmetic():
        loop = SampledLoop(design, period, delay, noise, lag)
        choice, layer = choose_widths(loop), design.law.layer or 0.0
        widths = np.where(choice.widths <= layer / loop.unit, layer, choice.widths * loop.unit)
    certificate = SampledCertificate(design, period, delay, widths, choice.proof, noise, lag)
    certificate.verify()
    return certificate


def _spanned(certificate: SampledCertificate) -> float:
    """How many times the start fits in the widths or the error; zero if the design's own layer
    sets the widths.
    """
    design = certificate.design
    if (certificate.widths == design.law.layer).all():
        return 0.0
    blurred = np.maximum(certificate.widths, certificate.error)
    with np.errstate(divide="ignore", over="ignore"):
        return float((blurred / design.start.extent(design.B.n)).min())


def _too_coarse(given: SampledCertificate) -> str:
    """The warning: what is to blame, and values that were tried and would do."""
    finer = _finer(given)
    period = f"a period of {given.period:g} s with a {given.delay:g}-sample delay is too long"
    causes, remedy = [period], "Sample faster, or cut the delay, the lag, the noise or the layer"
    if finer is not None:
        changes = [
            (finer.period < given.period, period, f"a period of {finer.period:g} s"),
            (finer.lag < given.lag, "the lag is too long", f"a lag of {finer.lag:g} s"),
            (finer.noise is not given.noise, "the noise is too large", f"noise in {finer.noise}"),
        ]
        causes = [cause for changed, cause, _ in changes if changed]
        remedy = " and ".join(value for changed, _, value in changes if changed) + " would do"
    return (
        f"{' and '.join(causes)} for a proof of sliding control: the widths "
        f"{each_up(given.widths)} or the error {each_up(given.error)} span the whole start region, "
        "so the designed time is lost. Print the certificate for what still holds. "
        f"{remedy[0].upper()}{remedy[1:]}"
    )


def _finer(given: SampledCertificate) -> SampledCertificate | None:
    """A sampling that spans little of the start, with only the worst causes cut."""
    design, noise = given.design, given.noise
    loop = SampledLoop(design, given.period, given.delay, noise, given.lag)
    # Each cause, as the time for which it leaves the law out of date.
    by_period, by_noise = loop.ages.held, (loop.noise.extent / loop.speeds).max()
    trial, most = given, max(by_period, loop.ages.lag, by_noise)
    for _ in range(_TRIES):
        most /= _ROOM * _spanned(trial)
        period, lag = given.period, given.lag
        if by_period > most:
            period = _round_down(period * most / by_period)
        if loop.ages.lag > most:
            lag = _round_down(given.period * most)
        try:
            if given.noise is not None and by_noise > most:
                noise = _noise_times(given.noise, most / by_noise)
            trial = _certified(design, period, given.delay, noise, lag)
        except ValueError:
            break
        if _spanned(trial) <= 2 / _ROOM:
            return trial
    return None


def _noise_times(noise: Region, factor: float) -> Region:
    if isinstance(noise, Ball):
        return Ball(_round_down(factor * noise.radius), noise.norm)
    assert isinstance(noise, Box)
    return Box([_round_down(factor * bound) for bound in noise.half_widths])


def _round_down(value: float) -> float:
    """To one figure."""
    return float(Context(prec=1, rounding=ROUND_FLOOR).create_decimal(str(float(value))))
