"""Open a saved design."""

from os import PathLike
from typing import Any
from unicodedata import normalize

from .._export import Design, DigitalController, read
from ._controller import block_for
from ._sampled import SampledController


def load(path: str | PathLike[str], **blockargs: Any) -> Any:
    """What ``save`` wrote, with its certificate verified again: a block, or a digital controller.

    A digital controller comes as a clocked block if block options, such as ``bd=``, are given.

    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from smc_blocks import VSC, load
    >>> with TemporaryDirectory() as folder:
    ...     VSC([[-2.0]]).save(Path(folder, "relay.json"))
    ...     load(Path(folder, "relay.json")).K
    array([[-2.]])
    """
    design = read(path)
    if design.step is not None and not blockargs:
        return DigitalController(design.step, design.certificate, design.name)
    return block_from(design, **blockargs)


def block_from(design: Design, **blockargs: Any) -> Any:
    """A design as a block, under its saved name unless that is taken or another is given."""
    # bdsim would normalise the name too, but it fails on combining marks.
    name = design.name and normalize("NFKC", design.name)
    if name not in getattr(blockargs.get("bd"), "blocknames", ()):
        blockargs.setdefault("name", name)
    if design.step is None:
        return block_for(design.law, certificate=design.certificate, **blockargs)
    return SampledController(
        DigitalController(design.step, design.certificate, design.name), **blockargs
    )
