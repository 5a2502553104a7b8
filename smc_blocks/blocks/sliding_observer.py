"""The block that ``design_observer`` gives.

.. code-block:: python

    observer = bd.SLIDINGOBSERVER(design)
    bd.connect(sensors, observer[0])
    bd.connect(command, observer[1])
"""

from dataclasses import replace
from typing import Any

from .._certificates import ObserverCertificate
from .._export import Kind
from .._laws import ObserverEquations, ObserverLaw, ObserverStep, Step, Timing
from .._tuning import check_undelayed, digital_form, observer_for
from ._estimator import EstimatorBlock


class SlidingObserver(EstimatorBlock):
    """From a plant's sensors y (port 0) and input u (port 1) to a vector of estimates: those of
    its states, and then those of its disturbance.

    ``design_observer`` makes one, and ``load`` opens one.

    :param design: such an observer, of which this block is a copy
    :type design: SlidingObserver

    >>> import control as ct
    >>> from designers import design_observer
    >>> from smc_blocks import Box
    >>> cart = ct.ss(0, [[0.5, -0.5]], 1, 0, states="speed", inputs=["force", "drag"])
    >>> design_observer(
    ...     cart, ["speed"], Box(2), 10, disturbance=Box(3), disturbance_indices=["drag"]
    ... ).to_control().output_labels
    ['speed_hat', 'drag_hat']
    """

    nin = 2
    nout = 1
    _blockclass = "continuous"
    _kind = Kind(ObserverLaw, ObserverCertificate, ObserverStep, ObserverCertificate)
    _equations_of = ObserverEquations

    def __init__(self, design: Any, *, certificate: Any = None, **blockargs: Any) -> None:
        super().__init__(design, certificate=certificate, **blockargs)


@digital_form.register
def _(certificate: ObserverCertificate, timing: Timing) -> tuple[Step, Any]:
    check_undelayed(timing)
    task = replace(certificate.task, noise=timing.noise or certificate.noise)
    names = ("sensor_labels", "input_labels", "estimate_labels")
    proved = observer_for(
        task, timing.period, **{name: getattr(certificate.law, name) for name in names}
    )
    return ObserverStep(proved.law, timing.period), proved
