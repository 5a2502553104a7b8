"""The FMU, as FMPy loads it, does what ``step`` does."""

import html
import subprocess
import sys
import zipfile
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from designers import design_controller
from smc_blocks import Box, UncertainSystem, load

from ..estimators.plants import MOTOR, motor
from .firmware import cc, needs_c
from .steps import observer, planned
from .toy import GAIN, Toy, ToyLaw

fmpy = pytest.importorskip("fmpy")
from fmpy.fmi1 import FMICallException  # noqa: E402
from fmpy.validation import validate_fmu  # noqa: E402

from .importer import Imported  # noqa: E402

pytestmark = needs_c
SAVED = Path(__file__).parents[1] / "saved"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return planned().export_fmu(tmp_path_factory.mktemp("fmu") / "my servo-2.fmu")


def test_it_is_valid_and_holds_its_sources(path, tmp_path):
    description = fmpy.read_model_description(path)
    assert validate_fmu(str(path)) == []
    assert (description.fmiVersion, description.modelName) == ("2.0", "my_servo_2")
    assert [(one.name, one.causality) for one in description.modelVariables] == [
        ("y", "input"),
        ("r", "input"),
        ("u", "output"),
    ]
    fmpy.extract(path, tmp_path)
    (source,) = description.buildConfigurations[0].sourceFileSets[0].sourceFiles
    strict = ["-Wno-unused-parameter", "-Wmissing-prototypes", "-shared", "-fPIC"]
    cc(*strict, tmp_path / "sources" / source, "-o", tmp_path / "again.so", "-lm")


def test_two_instances_share_nothing(path):
    first, second, rng = Imported(path), Imported(path), np.random.default_rng(0)
    pairs = [(first, planned()), (second, planned())]
    for _ in range(100):
        for fmu, digital in pairs:
            inputs = rng.normal(size=2)
            assert_allclose(fmu.step(inputs, 0.01), digital.step(*inputs), rtol=0, atol=1e-12)


@pytest.mark.parametrize("size", [0.001, 0.005, 0.01 / 3, 0.007, 0.025, 0.04])
def test_other_step_sizes(path, size):
    fmu, digital, taken = Imported(path), planned(), 0
    for k in range(90):
        inputs = [np.sin(k), 0.5]
        while taken * 0.01 < (k + 1) * size - 1e-9:
            wanted, taken = digital.step(*inputs), taken + 1
        assert_allclose(fmu.step(inputs, size), wanted, rtol=0, atol=1e-12)


def test_rounding_in_the_importer_s_clock_drops_no_sample(path):
    fmu, digital, times = Imported(path), planned(), 1e6 + 0.01 * np.arange(200)
    for size in np.diff(times):
        assert_allclose(fmu.step([0.1, 0.2], size), digital.step(0.1, 0.2), rtol=0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1.7e308])
def test_a_bad_input_gives_an_error_and_the_safe_output(bad, tmp_path):
    digital = Toy().digital(0.01)
    fmu, good = Imported(digital.export_fmu(tmp_path / "toy.fmu")), [0.1, 0.2, 0.3, 0.4]
    assert_array_equal(fmu.outputs(), [0.1, 0.1])
    for _ in range(2):
        assert_allclose(fmu.step(good, 0.01), digital.step(good[:3], good[3]), rtol=1e-12)
        with pytest.raises(FMICallException) as caught:
            fmu.step([bad, 0, 0, -bad], 0.01)
        assert caught.value.status == fmpy.fmi2.fmi2Error
        assert_array_equal(fmu.outputs(), [0.1, 0.1])


def test_bad_calls_are_refused(path):
    fmu = Imported(path)
    for call in (
        lambda: fmu.step([0, 0], -1),
        lambda: fmu.step([0, 0], np.nan),
        lambda: fmu.step([0, 0], 1e300),
        lambda: fmu.slave.setReal([2], [1.0]),
        lambda: fmu.slave.getReal([3]),
        lambda: fmu.slave.getInteger([0]),
    ):
        with pytest.raises(FMICallException):
            call()


def test_its_state_can_be_kept_and_reset(path):
    fmu = Imported(path)
    first, kept = fmu.step([0.3, 1], 0.01), fmu.slave.getFMUstate()
    second = fmu.step([0.3, 1], 0.01)
    fmu.slave.setFMUstate(kept)
    fmu.slave.freeFMUstate(kept)
    assert fmu.step([0.3, 1], 0.01) == second != first
    fmu.slave.reset()
    assert fmu.step([0.3, 1], 0.01) == first


def test_fmpy_s_own_simulation(tmp_path):
    digital = observer()
    path = digital.export_fmu(tmp_path / "3.fmu")
    given = {"level": 2.0, "flow": 1.0}
    result = fmpy.simulate_fmu(path, stop_time=0.1, output_interval=1e-3, start_values=given)
    wanted = [0, *(digital.step(2, 1)[0] for _ in range(100))]
    assert_allclose(result["level estimate"], wanted, rtol=1e-14)


@pytest.mark.slow
def test_it_closes_a_servo_s_loop_within_the_certified_time(tmp_path):
    plants = UncertainSystem([motor(**MOTOR | {"J": J}) for J in (0.8e-4, 1.2e-4)])
    job = {"reference": Box(1), "disturbance": Box(0.05), "disturbance_indices": ["load"]}
    hardware = {"sensors": ["angle"], "noise": Box(8e-4), "dt": 1e-3, "delay": 1}
    digital = design_controller(plants, [0, 0, 0], 24, tol=0.05, **job, **hardware).digital()
    path, time = (
        digital.export_fmu(tmp_path / "servo.fmu"),
        digital.certificate.settling_time(0.05, True),
    )
    assert time < 0.2
    # At a quarter of the period, the importer's delay is a quarter of a sample.
    for plant, load_torque, size in product(plants.systems, (-0.05, 0.05), (1e-3, 2.5e-4)):
        fmu, held, x, angles = Imported(path), plant.sample(size), np.zeros(3), []
        for _ in range(round(3 * time / size)):
            angles.append(x[0])
            volts, encoder = fmu.outputs(), 1.6e-3 * np.round(x[0] / 1.6e-3)
            fmu.step([encoder, 1.0], size)
            x = held.A @ x + held.B @ [*volts, load_torque]
        assert 0 < size * np.flatnonzero(np.abs(np.subtract(angles, 1)) > 0.05)[-1] <= time


def test_names_stay_text(tmp_path):
    labels = ('<a b="c"/>&amp; θ', "duty[0]", "line\n\0\ud800")
    digital = Toy(ToyLaw(GAIN, labels)).digital(0.01)
    digital.name = "</title><script>"
    path = digital.export_fmu(tmp_path / "fmi2Functions.fmu")
    assert validate_fmu(str(path)) == []
    assert [one.name for one in fmpy.read_model_description(path).modelVariables] == [
        labels[0],
        "duty[0]",
        "line<U+000A><U+0000><U+D800>",
        "target",
        "duty[0]_u",
        "duty[1]",
    ]
    page = zipfile.ZipFile(path).read("documentation/index.html").decode()
    assert "<script>" not in page
    assert "<a b" not in page


def test_the_documentation_holds_the_certificate(tmp_path):
    digital = load(SAVED / "v2-plant-digital.json")
    paths = [digital.export_fmu(tmp_path / "tank.fmu").read_bytes() for _ in range(2)]
    assert paths[0] == paths[1]
    page = html.unescape(
        zipfile.ZipFile(tmp_path / "tank.fmu").read("documentation/index.html").decode()
    )
    assert all(text in page for _, text in digital.certificate.table())


def test_a_certificate_with_no_delay_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="delay of 0 samples.*delay=1"):
        load(SAVED / "v2-plant-regulator-digital.json").export_fmu(tmp_path / "a.fmu")


@pytest.mark.parametrize(("variable", "value"), [("PATH", ""), ("CC", "false"), ("CC", "absent")])
def test_with_no_compiler_it_holds_the_sources_alone(variable, value, tmp_path, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv(variable, value)
    with pytest.warns(UserWarning, match="sources alone"):
        path = planned().export_fmu(tmp_path / "a.fmu")
    assert fmpy.supported_platforms(str(path)) == ["c-code"]


def test_what_cannot_be_written_is_explained(tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match="folder that does not exist"):
        planned().export_fmu(tmp_path / "new" / "a.fmu")
    with pytest.raises(IsADirectoryError):
        planned().export_fmu(tmp_path)
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(ImportError, match=r"pip install .*\[fmu\]"):
        planned().export_fmu(tmp_path / "a.fmu")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="it reads an ELF library")
def test_the_binary_links_libm_and_shows_only_the_standard_s_functions(tmp_path):
    fmpy.extract(Toy().digital(0.01).export_fmu(tmp_path / "toy.fmu"), tmp_path / "out")
    (binary,) = tmp_path.glob("out/binaries/*/toy.so")
    listed = subprocess.check_output(["nm", "-DP", binary], text=True).splitlines()
    kinds = {line.split()[0]: line.split()[1] for line in listed}
    defined = [name for name, kind in kinds.items() if kind == "T" and name[0] != "_"]
    assert len(defined) == 34
    assert all(name.startswith("fmi2") for name in defined)
    assert b"libm." in binary.read_bytes()
