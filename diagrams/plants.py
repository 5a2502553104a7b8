"""The two plants of Coutinho et al. (arXiv:2411.10592), and the gains printed there."""

import numpy as np
from numpy.typing import NDArray

from smc_blocks import Polytope

SERVO = Polytope.rotation(nominal=np.pi / 6, spread=np.pi / 4)
SERVO_START = [6.0, -3.0]
SERVO_GAINS = {
    "VSC": [[-33.2438, 19.1933], [-19.1933, -33.2438]],
    "UVC": [[-52.8970, 30.5401], [-30.5401, -52.8970]],
}

ROV_MASS = 290.0
ROV_INERTIA = 23.0  # The paper prints 290 kg m^2, but its results follow from 23.


def rov_matrix(g1: float, g3: float, inertia: float = ROV_INERTIA) -> NDArray[np.float64]:
    """From four thrusts to the rates of surge, sway and yaw speed; two gains are uncertain."""
    diagonal, arm = np.sqrt(2) / 2, 0.35
    signs = np.array([[1, 1, 1, 1], [1, -1, -1, 1], [-1, 1, -1, 1]])
    leverage = np.array([diagonal / ROV_MASS, diagonal / ROV_MASS, arm / inertia])
    return leverage[:, None] * signs * [g1, 1, g3, 1]


ROV = Polytope.from_parameters(rov_matrix, [(0.5, 1), (0.5, 1)])
ROV_START = [1.0, 1.0, np.pi / 4]
ROV_GAINS = {
    "VSC": [
        [-677.59, 2.42, 291.63],
        [-469.25, 1238.52, -123.22],
        [-677.58, -2.42, 291.64],
        [-469.25, -1238.52, -123.22],
    ],
    "UVC": [
        [-874.02, -0.39, 227.06],
        [-598.96, 1299.41, -139.86],
        [-874.03, 0.39, 226.97],
        [-598.92, -1299.43, -139.6],
    ],
}
