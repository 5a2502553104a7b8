"""The relay and the unit vector.

.. code-block:: python

    relay = VSC([[-2, 0], [0, -3]], bd=bd)
    plant >> relay >> plant
"""

from .._certificates import Certificate, SampledCertificate
from .._export import Kind
from .._laws import Relay, SwitchingStep, UnitVector
from ._switching import SwitchingBlock


class VSC(SwitchingBlock):
    """The relay u = K sgn(sigma). Each channel slides from the moment it meets its surface.

    :param K: the gain, with a row for each input and a column for each state
    :type K: array_like(m,n)
    :param layer: the half-width within which each channel is linear; None for the ideal law
    :type layer: float, optional

    >>> from smc_blocks import VSC
    >>> VSC([[-2, 0], [0, -3]])([0.5, -4])
    array([-2.,  3.])
    """

    nin = 1
    nout = 1
    _blockclass = "function"
    _kind = Kind(Relay, Certificate, SwitchingStep, SampledCertificate)


class UVC(SwitchingBlock):
    """The unit vector u = K sigma / |sigma|. All channels arrive, and slide, together.

    :param K: the gain, with a row for each input and a column for each state
    :type K: array_like(m,n)
    :param layer: the radius within which the law is linear; None for the ideal law
    :type layer: float, optional

    >>> from smc_blocks import UVC
    >>> UVC([[-5, 0], [0, -5]])([3, 4])
    array([-3., -4.])
    """

    nin = 1
    nout = 1
    _blockclass = "function"
    _kind = Kind(UnitVector, Certificate, SwitchingStep, SampledCertificate)
