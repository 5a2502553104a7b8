"""A saved sample of each kind opens, saves again, and exports to C and to an FMU."""

import json
import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from smc_blocks import DigitalController, load
from smc_blocks._export.c.trace import Tracer
from smc_blocks._export.files.record import BY_NAME

from .firmware import Firmware, needs_c

SAVED = Path(__file__).parents[1] / "saved"
SAMPLES = sorted(path.stem for path in SAVED.glob("v3-*.json"))
each_digital = pytest.mark.parametrize("name", [one for one in SAMPLES if one.endswith("digital")])


@cache
def opened(name):
    """If the proof has come to give less than the file states, the warning is an error."""
    with warnings.catch_warnings(action="error"):
        return load(SAVED / f"{name}.json")


def leaves(node, path=""):
    """Each value by its place, but for the claims, which another machine may round otherwise."""
    if not isinstance(node, dict):
        return {path: node}
    kept = (key for key in node if key not in ("claims", "checksum", "packed"))
    return {at: leaf for key in kept for at, leaf in leaves(node[key], f"{path}.{key}").items()}


def stored(name):
    return leaves(json.loads((SAVED / f"{name}.json").read_text()))


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES)
def test_it_opens_whole(name, tmp_path):
    design = opened(name)
    assert design.certificate.verify()
    assert isinstance(design, DigitalController) == name.endswith("digital")
    design.save(tmp_path / "again.json")
    again = leaves(json.loads((tmp_path / "again.json").read_text()))
    assert stored(name).items() <= again.items()


@needs_c
@pytest.mark.slow
@each_digital
@pytest.mark.parametrize("real", ["double", "float"])
def test_its_c_passes_its_own_test(name, real, tmp_path):
    assert Firmware(opened(name), tmp_path, real).self_test() == 0


@pytest.mark.slow
@each_digital
def test_a_step_with_a_state_keeps_safe_sums(name):
    step = opened(name).algorithm
    assert bool(Tracer.of_step(step, True).carries) == bool(step.states)


@needs_c
@pytest.mark.slow
@each_digital
@pytest.mark.filterwarnings("ignore:the certificate covers a delay")
def test_its_fmu_does_what_step_does(name, tmp_path):
    validation = pytest.importorskip("fmpy.validation")
    from .importer import Imported

    digital, rng = opened(name).copy(), np.random.default_rng(0)
    step, path = digital.algorithm, digital.export_fmu(tmp_path / "sample.fmu")
    assert validation.validate_fmu(str(path)) == []
    fmu, cuts = Imported(path), np.cumsum(step.signals.widths)[:-1]
    inputs = 0.1 * step.scales * rng.normal(size=(30, len(step.scales)))
    seen = np.array([fmu.step(one, step.period) for one in inputs])
    wanted = np.array([digital.step(*np.split(one, cuts)) for one in inputs])
    assert (np.abs(seen - wanted) <= 1e-9 * np.abs(wanted).max(axis=0)).all()


def test_every_type_of_record_is_in_a_sample():
    """So no key of the format can change unnoticed."""
    texts = ((SAVED / f"{name}.json").read_text() for name in SAMPLES)
    seen = set(re.findall('"type": "(.*?)"', "".join(texts)))
    ours = {name for name, one in BY_NAME.items() if one.cls.__module__.startswith("smc_blocks")}
    assert ours - seen == set()
