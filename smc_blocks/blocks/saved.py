"""A saved design of any kind, as a block of bdsim's library.

.. code-block:: python

    controller = bd.SAVEDCONTROLLER("servo.json")
"""

from os import PathLike
from typing import Any

from .._base import WiringError, check_blockargs
from .._export import read
from .._hosts import HostedBlock, beside_diagram
from .._laws import signals_of
from ._load import block_from


class SavedController(HostedBlock):
    """The controller in a file, with its certificate verified. It is how a ``.bd`` diagram has one.

    What comes back is the design's own block, such as a ``VSC``. A digital one has its own clock.

    :param path: a file that was written by save; in a .bd diagram, from that diagram's folder
    :type path: str
    :param nin: for the editor, the number of input ports; 2 for a design with a reference
    :type nin: int, optional

    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from smc_blocks import VSC, SavedController
    >>> with TemporaryDirectory() as folder:
    ...     VSC([[-2.0]]).save(Path(folder, "relay.json"))
    ...     SavedController(Path(folder, "relay.json")).K
    array([[-2.]])
    """

    nin = -1
    nout = 1
    _blockclass = "function"

    def __new__(cls, path: str | PathLike[str], nin: int | None = None, **blockargs: Any) -> Any:
        check_blockargs(blockargs, cls)
        if not isinstance(path, str | PathLike):
            raise TypeError(f"path is {path!r:.40}: give the name of a file that save has written")
        design = read(beside_diagram(path))
        ports = signals_of(design.law).ports
        if nin is not None and nin != len(ports):
            raise WiringError(
                f"nin is {nin}, but the design in {path} reads {' and '.join(ports)}: set nin to "
                f"{len(ports)}"
            )
        return block_from(design, **blockargs)
