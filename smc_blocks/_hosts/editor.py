"""Where a diagram from bdsim's editor keeps the files that it names."""

from itertools import islice
from os import PathLike
from pathlib import Path

from .callers import host_frames


def beside_diagram(path: str | PathLike[str]) -> Path:
    """``path`` from the folder of the ``.bd`` file that is being loaded, if there is such a file.

    bdsim tells a block nothing of that file, so it is read from the call of ``bdload``.
    """
    for frame in islice(host_frames("bdload"), 1):
        beside = Path(frame.f_locals["filename"]).parent / path
        if beside.exists():
            return beside
    return Path(path)
