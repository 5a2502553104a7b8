"""Membership of a hull, worked out from its vertices alone."""

import numpy as np
from scipy.optimize import lsq_linear


def encloses(vertices, B):
    """Whether a mixture of the vertices gives each entry of B, to a share of that entry's size."""
    flat = np.array([np.ravel(one) for one in getattr(vertices, "vertices", vertices)])
    size = np.abs(flat).max(axis=0)
    size[size == 0] = 1
    columns = np.c_[flat / size, np.ones(len(flat))].T
    return (
        lsq_linear(columns, np.r_[np.ravel(B) / size, 1], (0, np.inf), "bvls", 1e-16).cost < 1e-18
    )


def draws(bounds, count, seed=1):
    """Parameters from a box, crowded towards its faces."""
    low, high = np.array(list(bounds.values()) if isinstance(bounds, dict) else bounds).T
    return low + (high - low) * np.random.default_rng(seed).beta(0.4, 0.4, (count, len(low)))
