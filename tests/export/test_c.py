"""The exported C does what ``step`` does, and nothing that a user types can harm it."""

import os
import re
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from diagrams.plants import SERVO
from smc_blocks import UVC, VSC, DigitalController, load

from .firmware import CXX, WARNINGS, Firmware, cc, needs_c, needs_cxx
from .steps import observer, planned
from .toy import GAIN, Toy, ToyLaw, ToyStep

SAVED = Path(__file__).parents[1] / "saved"
SAMPLES = [f"v2-{kind}-digital" for kind in ("plant", "relay", "super-twisting", "unit-vector")]
MAKERS = {
    "toy": lambda: Toy().digital(0.01),
    "scalar relay": lambda: VSC(-2).digital(0.01, explicit=True),
    "explicit unit vector": lambda: UVC(GAIN).digital(0.01, explicit=True),
    "planner": planned,
    "observer": observer,
    "layer": lambda: VSC(GAIN, layer=0.1).digital(0.01, explicit=True),
} | {stem: lambda stem=stem: load(SAVED / f"{stem}.json") for stem in SAMPLES}
TYPES = ["double", "float"]
both_types = pytest.mark.parametrize("real", TYPES)
CLOSE = {np.float64: 1e-11, np.float32: 2e-4}


@pytest.fixture(
    scope="module",
    params=[(kind, real) for kind in MAKERS for real in TYPES],
    ids="-".join,
)
def built(request, tmp_path_factory):
    kind, real = request.param
    digital = MAKERS[kind]()
    return digital, Firmware(digital, tmp_path_factory.mktemp("c"), real)


@pytest.mark.slow
@needs_c
def test_sample_by_sample(built):
    digital, firmware = built
    step, rng = digital.algorithm, np.random.default_rng(1)
    assert not firmware.state.any()
    assert firmware.self_test() == 0
    seen, wanted = [], []
    for size in np.r_[0, 10 ** rng.uniform(-3, 2, 200)]:
        inputs = (size * step.scales * rng.standard_normal(len(step.scales))).astype(firmware.dtype)
        wanted += [np.concatenate(step.advance(firmware.state.astype(float), inputs.astype(float)))]
        result, u = firmware.step(inputs)
        assert result == 0
        seen += [np.r_[u, firmware.state]]
    assert (
        np.abs(np.subtract(seen, wanted)) <= CLOSE[firmware.dtype] * np.abs(wanted).max(axis=0)
    ).all()


@pytest.mark.slow
@needs_c
def test_any_input_gives_a_finite_u_or_the_safe_one(built):
    digital, firmware = built
    step, info, rng = digital.algorithm, np.finfo(firmware.dtype), np.random.default_rng(2)
    extremes = [0, 1, info.smallest_subnormal, info.smallest_normal, np.sqrt(info.max), info.max]
    for trial in range(120):
        inputs = rng.choice(extremes, len(step.scales)) * rng.choice([-1, 1], len(step.scales))
        if trial % 4 == 0:
            inputs[rng.integers(len(inputs))] = rng.choice([np.nan, np.inf, -np.inf])
        before = firmware.state.copy()
        result, u = firmware.step(inputs)
        assert (result == 1) == (trial % 4 == 0)
        assert np.isfinite([*u, *firmware.state]).all()
        if result:
            assert_array_equal(firmware.state, before)
            assert_allclose(u, step.safe_u, rtol=2e-7)
    firmware.reset(np.zeros(digital.algorithm.signals.widths[0]))


@pytest.mark.slow
@needs_c
@pytest.mark.parametrize(
    "built", [(k, r) for k in SAMPLES for r in TYPES], indirect=True, ids="-".join
)
def test_in_closed_loop(built):
    digital, firmware = built
    certificate, h = digital.certificate, digital.period
    if hasattr(certificate, "plant"):
        plant, r = certificate.plant, certificate.reference.farthest(np.ones(1))
        A, B, C = plant.A[0], plant.B[0][:, certificate.controls], plant.C[0]
        start, steps = np.ones(len(A)), round(8 / h)
    else:
        # The step of a super-twisting law has no certificate. Its sample is for this plant.
        B, r = (SERVO if certificate is None else certificate.design.B).centre, np.zeros(0)
        A, C, start, steps = np.zeros((len(B),) * 2), np.eye(len(B)), np.full(len(B), 0.5), 1000

    def run(step):
        x, late, path = start, np.zeros(B.shape[1]), []
        for _ in range(steps):
            u = step(x)
            x, late = x + h * (A @ x + B @ (late if certificate and certificate.delay else u)), u
            path.append(C @ x)
        return np.array(path)

    digital.reset()
    firmware.reset(np.zeros(digital.algorithm.signals.widths[0]))
    in_c = run(lambda x: firmware.step([*x, *r])[1])
    in_python = run(lambda x: digital.step(x, r) if len(r) else digital.step(x))
    assert_allclose(in_c, in_python, atol=CLOSE[firmware.dtype] / 10)
    assert_allclose(in_c[-1], r if len(r) else 0, atol=1e-3)
    firmware.reset(np.zeros(digital.algorithm.signals.widths[0]))


@needs_c
@pytest.mark.parametrize("law", [VSC, UVC])
def test_the_headers_bound_on_rounding_holds(law, tmp_path):
    rng = np.random.default_rng(3)
    digital = law(rng.normal(size=(3, 5)) * 1e3, layer=0.3).digital(0.01, explicit=True)
    firmware = Firmware(digital, tmp_path, "float")
    text = " ".join(firmware.header.read_text().replace(" * ", " ").split())
    bound = np.array(re.search(r"u is within \[(.*?)\]", text)[1].split(","), float)
    sigmas = rng.normal(size=(500, 5)) * 10 ** rng.uniform(-20, 30, (500, 1))
    sigmas[:250] = rng.normal(size=(250, 5))
    u = np.array([firmware.step(sigma)[1] for sigma in sigmas], float)
    error = np.abs(u - [digital.step(sigma) for sigma in sigmas]).max(axis=0)
    assert (bound / 100 < error).all()
    assert (error <= bound).all()
    assert (np.abs(u) <= digital.law.peak).all()


@needs_c
def test_limits_that_a_float_cannot_hold_are_rounded_inwards(tmp_path):
    firmware = Firmware(Toy(ToyLaw(GAIN, limits=(0.21, 0.3))).digital(0.01), tmp_path, "float")
    assert float(np.float32(0.21)) < 0.21 < 0.3 < float(np.float32(0.3))
    u = np.ravel([firmware.step([x, 0, 0, 0])[1] for x in (-9, 9, np.nan)]).tolist()
    assert Fraction(0.21) <= min(u) < 0.2100001
    assert 0.2999999 < max(u) <= Fraction(0.3)


@needs_c
@both_types
def test_an_overflow_is_reported_in_c_and_in_python(real, tmp_path):
    digital = UVC(GAIN).digital(0.01, explicit=True)
    firmware = Firmware(digital, tmp_path, real)
    largest = float(np.finfo(firmware.dtype).max)
    assert firmware.step([largest] * 3)[0] == 2
    for size in (largest / 2, 4 / largest):
        assert_allclose(firmware.step([size] * 3)[1], digital.step([1, 1, 1]), rtol=1e-5)
    with pytest.raises(ValueError, match="overflows"):
        digital.step([1.7e308] * 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: VSC(-1e39).digital(0.01, explicit=True), "constant K .* does not fit a float"),
        (lambda: VSC(-1e-39).digital(0.01, explicit=True), "constant K .* does not fit a float"),
        (lambda: VSC(-1, 1e-50).digital(0.01, explicit=True), "width .* does not fit a float"),
        (lambda: VSC(-1).digital(1e-60, explicit=True), "period .* does not fit a float"),
        (lambda: Toy(ToyLaw(GAIN, scale=1e30)).digital(0.01), "overflows or underflows in float"),
        (lambda: Toy(ToyLaw(GAIN, scale=1e-30)).digital(0.01), "overflows or underflows in float"),
        (lambda: Toy(ToyLaw(GAIN, limits=(0.1, 0.1 + 1e-12))).digital(0.01), "no float lies"),
    ],
)
def test_what_a_float_cannot_do_is_refused(make, message, tmp_path):
    with pytest.raises(ValueError, match=f"{message}.*real='double'"):
        make().export_c(tmp_path / "new", "servo", "float")
    assert not list(tmp_path.iterdir())
    assert len(make().export_c(tmp_path / "new", "servo")) == 3


def test_round_off_in_a_gain_is_no_reason_to_refuse(tmp_path):
    files = VSC([[-1, 1e-60]]).digital(0.01, explicit=True).export_c(tmp_path, "servo", "float")
    assert "{-1.0f, 0.0f}" in files[1].read_text()


@pytest.mark.slow
@needs_c
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.33333334f", "0.3334f"),
        ("integral[i] = 0;", "integral[i] = 1;"),
        ("!isfinite(values[i])", "isinf(values[i])"),
        ("h = 0.01f", "h = 0.0101f"),
    ],
)
def test_the_test_vectors_catch_a_fault(old, new, tmp_path):
    firmware = Firmware(Toy().digital(0.01), tmp_path, "float", edit=lambda c: c.replace(old, new))
    assert firmware.self_test() != 0


@pytest.mark.slow
@needs_c
@needs_cxx
def test_two_controllers_in_one_cxx_program(tmp_path):
    Toy().digital(0.01).export_c(tmp_path, "next", "float")
    VSC(-2).digital(0.01, explicit=True).export_c(tmp_path, "u")
    (tmp_path / "main.cpp").write_text(
        '#include "next.h"\n#include "u.h"\n#include "u.h"\n'
        "int main() { u_state s; u_real in = 3, out; u_init(&s);\n"
        "  return u_step(&s, &in, &out) || out != -2 || next_test() || u_test(); }\n"
    )
    # One is compiled as C and the other as C++.
    for file in ("u", "u_test"):
        cc("-DU_TEST_NO_MAIN", "-c", tmp_path / f"{file}.c", "-o", tmp_path / f"{file}.o")
    sources = ["main.cpp", "u.o", "u_test.o", "-x", "c++", "next.c", "next_test.c"]
    subprocess.run(
        [CXX, "-std=c++11", *WARNINGS, "-DNEXT_TEST_NO_MAIN", *sources, "-o", "main"],
        cwd=tmp_path,
        check=True,
    )
    assert subprocess.run([tmp_path / "main"]).returncode == 0


@needs_c
@pytest.mark.skipif(shutil.which("nm") is None, reason="nm is not on the PATH")
def test_no_heap_no_globals_and_only_math_h(tmp_path):
    files = Toy().digital(0.01).export_c(tmp_path, "servo")
    includes = {
        line for file in files for line in file.read_text().splitlines() if "#include" in line
    }
    assert includes == {'#include "servo.h"', "#include <math.h>"}
    cc("-fno-stack-protector", "-c", files[1], "-o", tmp_path / "servo.o")
    listed = subprocess.check_output(["nm", "-P", tmp_path / "servo.o"], text=True)
    symbols = {
        name.lstrip("_"): kind
        for name, kind, *_ in map(str.split, listed.splitlines())
        if name[0] not in ".l"
    }
    assert {name for name, kind in symbols.items() if kind == "T"} == {
        "servo_init",
        "servo_step",
        "servo_reset",
    }
    assert not set(symbols.values()) & set("bBdDC")
    assert {name for name in symbols if not name.startswith("servo_")} <= {
        "sqrt",
        "hypot",
        "copysign",
        "fabs",
    }
    cc(*files[1:], "-o", tmp_path / "test", "-lm")
    assert subprocess.run([tmp_path / "test"]).returncode == 0
    with pytest.raises(AssertionError, match="checks for NaN"):
        cc("-ffast-math", "-fsyntax-only", files[1])


def test_the_header_says_what_is_needed(tmp_path):
    digital = load(SAVED / "v1-faces.json").digital(0.002, delay=1)
    text = "".join(
        digital.export_c(tmp_path, "a", "float")[0].read_text().replace("\n *", "").split()
    )
    for row in [
        ("Period: 0.002 s",),
        ("in[1]", "sigma[1]"),
        ("Rounding in float",),
        *digital.certificate.table(),
    ]:
        assert "".join("".join(row).split()) in text
    bare = VSC(-1).digital(0.002, explicit=True).export_c(tmp_path, "a")[0].read_text()
    assert "not certified" in bare
    assert "thirty" in Toy().digital(0.01).export_c(tmp_path, "a")[0].read_text()


@needs_c
def test_labels_cannot_leave_a_comment(tmp_path):
    hostile = [
        "*/ #error out /*",
        "/*/",
        "**//",
        "*\\\n/ #error",
        "*??/\n/ #error",
        "???/",
        "end\\",
        "end\\ ",
        "a\r#error",
        "\0\x1a\x0c",
        "\u202eevil\u2028",
        "\ud800",
        "$name ${x} {0} %s",
        "θ (°)",
    ]
    hostile += ["x" * length + "*/\\??/" * 3 for length in range(80, 98)]
    for k, labels in enumerate(zip(hostile, hostile[1:], hostile[2:], strict=False)):
        digital = Toy(ToyLaw(GAIN, labels)).digital(0.01) if k % 3 == 0 else None
        if digital is not None:
            digital.name = " ".join(hostile)
            header = digital.export_c(tmp_path, "servo")[0]
            text = header.read_text("utf-8")
            assert text.index("*/") == text.index("*/\n#ifndef")
            assert "θ (°)" in " ".join(text.replace("\n *", "").split())
            cc("-fsyntax-only", "-x", "c", header)


@pytest.mark.parametrize(
    "name",
    [
        "",
        "2nd",
        "a b",
        "a-b",
        "../a",
        "a\n",
        "é",
        "int",
        "class",
        "_a",
        "a__b",
        "a_",
        "math",
        "Stdio",
        "NUL",
        "sem",
        "pthread_mutex",
        "inotify",
        "a" * 64,
    ],
)
def test_bad_names_are_refused(name, tmp_path):
    with pytest.raises(ValueError, match=r"^name .* give one such as"):
        Toy().digital(0.01).export_c(tmp_path / "new", name)
    assert not list(tmp_path.iterdir())


def test_other_bad_arguments(tmp_path):
    digital = VSC(-1).digital(0.01, explicit=True)
    header, *_ = digital.export_c(str(tmp_path), "a")
    with pytest.raises(ValueError, match="'double' or 'float'"):
        digital.export_c(tmp_path, "a", "single")
    with pytest.raises(TypeError, match="name"):
        digital.export_c(tmp_path, None)
    with pytest.raises(NotADirectoryError, match="is a file"):
        digital.export_c(header, "a")
    with pytest.raises(FileExistsError, match="share a file"):
        digital.export_c(tmp_path, "a_test")
    with pytest.raises(FileExistsError, match="'A' would share a file or its macros with 'a'"):
        digital.export_c(tmp_path, "A")


@pytest.mark.parametrize("function", ["fsync", "replace"])
@pytest.mark.parametrize("failing", [1, 2, 3])
def test_files_are_written_whole_or_not_at_all(function, failing, tmp_path, monkeypatch):
    digital, works, calls = VSC(-1).digital(0.01, explicit=True), getattr(os, function), []

    def fails_once(*arguments):
        calls.append(arguments)
        if len(calls) == failing:
            raise OSError("no space")
        return works(*arguments)

    (tmp_path / "a.h").write_text("old")
    monkeypatch.setattr(os, function, fails_once)
    for folder in (tmp_path, tmp_path / "new" / "deep"):
        calls.clear()
        with pytest.raises(OSError, match="no space"):
            digital.export_c(folder, "a")
        assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.h": "old"}


@needs_c
def test_a_memory_may_take_anothers_old_value(tmp_path):
    class Shift(ToyStep):
        memory = property(lambda self: {"last": (1, "r, a sample ago"), "before": (1, "and two")})

        def compute(self, scope, x, r, last, before):
            return np.concatenate([last, before]), {"last": r, "before": last}

    firmware = Firmware(DigitalController(Shift(ToyLaw(GAIN), 0.01)), tmp_path)
    assert [firmware.step([0, 0, 0, r])[1].tolist() for r in (1, 2, 3)] == [[0, 0], [1, 0], [2, 1]]


@needs_c
def test_a_long_delay_line_costs_in_proportion_to_its_length(tmp_path):
    shift = np.eye(200, k=-1) - np.eye(200)

    class Delay(ToyStep):
        memory = property(lambda self: {"past": (200, "r, at each of the last samples")})

        def compute(self, scope, x, r, past):
            last = scope.constant("last", np.eye(1, 400, 199)) @ np.concatenate([past, past])
            entering = scope.constant("first", np.eye(200, 1)) @ r
            change = scope.constant("shift", shift) @ past + entering
            return np.concatenate([last, r]), {"past": past + change}

    firmware = Firmware(DigitalController(Delay(ToyLaw(GAIN), 0.01)), tmp_path)
    assert [firmware.step([0, 0, 0, r])[1][0] for r in range(203)][-4:] == [0, 0, 1, 2]
    assert (tmp_path / "servo.c").stat().st_size < 20_000


def test_the_same_design_gives_the_same_files(tmp_path):
    first, second = (Toy().digital(0.01).export_c(tmp_path / k, "a") for k in "12")
    assert [file.read_bytes() for file in first] == [file.read_bytes() for file in second]


@pytest.mark.parametrize(
    ("compute", "message"),
    [
        (lambda x: np.floor(x), "np.floor has no form"),
        (lambda x: x if x[0] > 0 else -x, "cannot branch"),
        (lambda x: x * np.ones(3), "scope.constant"),
        (lambda x: np.sum(x), "axis=0"),
        (lambda x: x[::2], "unbroken"),
    ],
)
def test_a_step_that_c_cannot_follow_is_refused(compute, message, tmp_path):
    class Odd(ToyStep):
        def compute(self, scope, x, r, **memory):
            return compute(x), memory

    with pytest.raises(TypeError, match=message):
        DigitalController(Odd(ToyLaw(GAIN), 0.01)).export_c(tmp_path, "a")
