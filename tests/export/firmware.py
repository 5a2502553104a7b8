"""Compile exported C, and call it from Python."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
PICKY = ["-Wconversion", "-Wdouble-promotion", "-Wshadow", "-Wundef", "-Wcast-qual"]
C, CXX = shutil.which("cc") or shutil.which("gcc"), shutil.which("c++") or shutil.which("g++")
needs_c = pytest.mark.skipif(C is None, reason="no C compiler (cc or gcc) is on the PATH")
needs_cxx = pytest.mark.skipif(CXX is None, reason="no C++ compiler (c++ or g++) is on the PATH")


def cc(*arguments):
    done = subprocess.run([C, "-std=c99", *WARNINGS, *PICKY, *arguments], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


class Firmware:
    """A digital controller, exported and compiled, with one state."""

    def __init__(self, digital, folder, real="double", name="servo", edit=lambda code: code):
        self.header, source, test = digital.export_c(folder, name, real)
        source.write_text(edit(source.read_text("utf-8")), "utf-8")
        cc("-O1", "-shared", "-fPIC", source, test, "-o", folder / f"{name}.so", "-lm")
        library = ctypes.CDLL(str(folder / f"{name}.so"))
        self._step, self.self_test = library[f"{name}_step"], library[f"{name}_test"]
        self.dtype = {"double": np.float64, "float": np.float32}[real]
        self.outputs = len(digital.algorithm.signals.outputs)
        self._reset, states = library[f"{name}_reset"], digital.algorithm.states
        # The carries of the compensated sums follow the state that Python has.
        self._memory = np.full(2 * states + 1, np.nan, self.dtype)
        self.state = self._memory[:states]
        library[f"{name}_init"](self._memory.ctypes)

    def reset(self, y, u=None):
        given = [None if one is None else np.array(one, self.dtype, ndmin=1) for one in (y, u)]
        return self._reset(self._memory.ctypes, *(a if a is None else a.ctypes for a in given))

    def step(self, inputs):
        """The result and u."""
        given, u = np.array(inputs, self.dtype), np.full(self.outputs, np.nan, self.dtype)
        return self._step(self._memory.ctypes, given.ctypes, u.ctypes), u
