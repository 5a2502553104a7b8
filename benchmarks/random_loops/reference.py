"""Euler's method with a thin boundary layer, in C for its millions of steps. It uses no solver."""

import ctypes
import shutil
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import ArrayLike

from .generator import MOST, Array, Loop, T

SAMPLES = 40
TIMES = np.linspace(0, T, SAMPLES + 1)
FIELDS = (
    *("A", "B", "C", "K", "L", "x0", "d", "d_wave", "friction", "product", "curve"),
    *("r", "r_wave", "r_step", "root", "twist", "dead", "low", "high", "on_off", "lag"),
)
_COARSER = 4


def reference(loop: Loop, steps: int, layer_steps: int) -> tuple[Array, float]:
    """x at ``TIMES``, (state, time), and an estimate of its largest error.

    That is twice the distance from a run with four times the step and a layer twice as wide.

    :param layer_steps: each layer is as wide as its signal moves in this many steps. Two keep it
        from chattering; it takes more to resolve several jumps, of on/off stages, inside one layer
    """
    if steps % (SAMPLES * _COARSER):
        raise ValueError(f"steps is {steps}: give a multiple of {SAMPLES * _COARSER}")
    fine = _euler(loop, steps, layer_steps)
    coarse = _euler(loop, steps // _COARSER, layer_steps // 2)
    return fine, 2 * float(np.abs(fine - coarse).max())


@cache
def _library() -> ctypes.CDLL:
    compiler = shutil.which("cc") or shutil.which("gcc")
    if compiler is None:
        raise RuntimeError("the reference is written in C: put cc or gcc on the PATH")
    with TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("euler.c"), str(Path(folder, "euler.so"))
        subprocess.run([compiler, "-O2", "-shared", "-fPIC", source, "-o", built], check=True)
        return ctypes.CDLL(built)


def _padded(values: ArrayLike) -> Array:
    return np.pad(values, [(0, MOST - size) for size in np.shape(values)]).ravel()


def _euler(loop: Loop, steps: int, layer_steps: int) -> Array:
    h, (m, n), multiple = T / steps, loop.C.shape, np.abs(loop.multiple)
    # Switches on one surface share a layer. Super-twisting, being continuous, needs none alone.
    moves = np.abs(loop.C @ loop.B @ loop.K).sum(axis=1) / multiple
    width = layer_steps * h * (moves.max() + loop.friction.max() + 1)
    other_terms = np.abs([loop.curve, loop.r, loop.r_wave]).sum(axis=0)
    rubs = np.abs(loop.C) @ (loop.friction == 0) + other_terms == 0
    layer = np.where((loop.twist > 0) & ~rubs, np.finfo(float).tiny, multiple * width)
    arrays = [*(getattr(loop, name) for name in FIELDS), layer, rubs, loop.d_pulse + np.zeros(n)]
    numbers = [*loop.pulse, loop.w, loop.t_step, loop.ball, n, m, width]
    packed = np.concatenate([*map(_padded, arrays), numbers])
    path = np.empty((SAMPLES + 1, MOST))
    _library().euler(
        packed.ctypes,
        ctypes.c_double(h),
        ctypes.c_long(steps // SAMPLES),
        ctypes.c_long(SAMPLES),
        path.ctypes,
    )
    return path.T[:n]
