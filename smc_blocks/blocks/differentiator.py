"""The block that ``design_differentiator`` gives.

.. code-block:: python

    encoder >> bd.DIFFERENTIATOR(design_differentiator(1, bound=500)) >> scope
"""

from dataclasses import replace
from typing import Any

from .._certificates import DifferentiatorCertificate
from .._export import Kind
from .._laws import DifferentiatorEquations, DifferentiatorLaw, DifferentiatorStep, Step, Timing
from .._tuning import check_undelayed, digital_form
from ._estimator import EstimatorBlock


class Differentiator(EstimatorBlock):
    """From a measured signal to a vector: that signal, and then each of its derivatives.

    ``design_differentiator`` makes one, and ``load`` opens one.

    :param design: such a differentiator, of which this block is a copy
    :type design: Differentiator

    >>> from designers import design_differentiator
    >>> design_differentiator(2, bound=5).to_control().output_labels
    ['signal', 'derivative1', 'derivative2']
    """

    nin = 1
    nout = 1
    _blockclass = "continuous"
    _kind = Kind(
        DifferentiatorLaw, DifferentiatorCertificate, DifferentiatorStep, DifferentiatorCertificate
    )
    _equations_of = DifferentiatorEquations

    def __init__(self, design: Any, *, certificate: Any = None, **blockargs: Any) -> None:
        super().__init__(design, certificate=certificate, **blockargs)


@digital_form.register
def _(certificate: DifferentiatorCertificate, timing: Timing) -> tuple[Step, Any]:
    check_undelayed(timing)
    law = replace(certificate.law, period=timing.period)
    N = certificate.N if timing.noise is None else float(timing.noise.extent(1)[0])
    return DifferentiatorStep(law, timing.period), replace(certificate, law=law, N=N)
