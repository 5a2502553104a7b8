"""A general controller that no designer made."""

import numpy as np

from smc_blocks._laws import Controller, Relay


def pi_controller(kp, ki, limit, period=None, ideal=False):
    """u = sat(kp (r - y) + xc), and xc integrates ki (r - y) and winds back while u saturates."""
    h, S = period or 1, np.array([[-kp, kp, 1.0]])
    return Controller(
        switching=Relay(limit),
        widths=None if ideal else [limit],
        S=S,
        offset=[0],
        F=np.zeros((1, 3)),
        bias=[0],
        G=h * (np.array([[-ki, ki, 0]]) - (not ideal) * S),
        H=[[0]],
        W=[[h * (not ideal)]],
        drift=[0],
        u_min=[-limit],
        u_max=[limit],
        sensor_labels=("y",),
        reference_labels=("r",),
        input_labels=("u",),
        memory_labels=("integral",),
        period=period,
    )
