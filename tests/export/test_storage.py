"""Saved designs."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from designers import design_uvc, design_vsc, uvc_lmi, vsc_lmi
from diagrams.plants import ROV, ROV_START
from smc_blocks import UVC, Ball, Box, CertificateError, DigitalController, load
from smc_blocks._base import same
from smc_blocks._plants import Hull, Ranges

from .toy import GAIN, Toy, ToyCertificate, ToyLaw

FOLDER = Path(__file__).parents[1] / "saved"
SAMPLE, DIGITAL = FOLDER / "v1-faces.json", FOLDER / "v2-relay-digital.json"


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: vsc_lmi(ROV, 0.3, 0.4),
        lambda: uvc_lmi(ROV, 30, 0.4, layer=0.01),
        lambda: design_vsc(ROV, ROV_START, 1000, name='é "quoted"\n'),
        lambda: design_uvc(ROV, Ball(1, np.inf), 1000, disturbance=Box([0.1, 0.2, 0])),
        lambda: UVC([[0.1, 1 / 3]]),
    ],
)
def test_round_trip(make, tmp_path):
    block = make()
    block.save(tmp_path / "design.json")
    again = load(tmp_path / "design.json")
    assert (type(again), again.name, again.layer) == (type(block), block.name, block.layer)
    assert again.K.tobytes() == block.K.tobytes()
    assert str(again.certificate) == str(block.certificate)


def test_every_type_of_field_comes_back_to_the_bit(tmp_path):
    law = ToyLaw(GAIN, ("\u03b8", "inf", '"\n'), (-np.inf, 5e-324), np.float64(0.1))
    regions = (Ball(1, np.inf), Box([1, 0]), Hull([[1, 2]]), Ranges([(0, 1)]), None)
    arrays = ([[-0.0, np.inf], [0.1, -np.inf]], [2**62, -1], [True], [[1 - 2j]], np.zeros((0, 3)))
    arrays += (np.random.default_rng(0).normal(size=(50, 40)), np.arange(2000), np.ones(2000) > 0)
    certificate = ToyCertificate(law, None, regions, tuple(map(np.array, arrays)))
    Toy(law, certificate=certificate).save(tmp_path / "a")
    again = load(tmp_path / "a").certificate
    assert same(again, certificate)
    for loaded, saved in zip(again.arrays, certificate.arrays, strict=True):
        assert (loaded.dtype, loaded.tobytes()) == (saved.dtype, saved.tobytes())
        assert not loaded.flags.writeable


def test_a_digital_controller_comes_back_at_rest(tmp_path):
    digital = Toy(name="buck").digital(0.01)
    first = digital.step([1, 2, 3], 4)
    digital.save(tmp_path / "a")
    again = load(tmp_path / "a")
    assert (type(again), again.name, again.period) == (DigitalController, "buck", 0.01)
    assert not again.state.any()
    assert np.array_equal(again.step([1, 2, 3], 4), first)
    assert load(tmp_path / "a", name="block").clock.T == 0.01


def test_what_would_not_load_is_not_saved(tmp_path):
    law = ToyLaw(GAIN)
    with pytest.raises(CertificateError):
        Toy(law, certificate=ToyCertificate(law, holds=False)).save(tmp_path / "a")
    with pytest.raises(ValueError, match="certificate.note must be text"):
        Toy(law, certificate=ToyCertificate(law, note=3)).save(tmp_path / "a")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("path", [SAMPLE, DIGITAL])
def test_the_law_in_any_case(path, tmp_path):
    (tmp_path / "a").write_text(path.read_text().replace('"VSC"', '"vsc"'))
    assert load(tmp_path / "a").law.name == "VSC"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("caf\u00e9", "cp1252"),
        ("\u0440\u0435\u043b\u0435", "cp1251"),
        ("\u5236\u5fa1", "shift_jis"),
    ],
)
def test_a_legacy_code_page_is_named(name, encoding, tmp_path):
    text = SAMPLE.read_text().replace("servo", name)
    (tmp_path / "a").write_bytes(text.encode(encoding))
    with pytest.raises(ValueError, match=r"not in the UTF-8 encoding \(see line 4\).*code page"):
        load(tmp_path / "a")
    (tmp_path / "a").write_bytes(text.encode())
    assert load(tmp_path / "a").name == name


@pytest.mark.parametrize(
    ("edit", "error", "message"),
    [
        (lambda d: d["step"].update(period=0.1), CertificateError, "not for this law, period"),
        (lambda d: d["step"].update(widths=[1e-9, 1e-9]), CertificateError, "not for this law"),
        (lambda d: d["step"].update(widths=None), CertificateError, "not for this law"),
        (lambda d: d["step"].update(law=other_law(d)), CertificateError, "another law"),
        (
            lambda d: d["certificate"]["design"].update(law=other_law(d)),
            CertificateError,
            "not for this law",
        ),
        (
            lambda d: [d[key].update(period=0.1) for key in ("step", "certificate")],
            CertificateError,
            "changed",
        ),
        (lambda d: d["parameters"].update(K=[[1, 0], [0, 1]]), CertificateError, "changed"),
        (lambda d: d.update(step=None), CertificateError, "not for this law"),
        (lambda d: d["step"].update({"class": "os.system"}), ValueError, "step must be"),
        (lambda d: d["step"].update({"class": "ToyStep"}), ValueError, "step must be"),
        (lambda d: d["step"].update(more=1), ValueError, "step has the unknown key 'more'"),
        (lambda d: d["step"].pop("widths"), ValueError, "step lacks the key 'widths'"),
        (lambda d: d["step"].update(period=True), ValueError, "step.period must be a number"),
        (lambda d: d["parameters"].update(K=[["1", 0], [0, 1]]), ValueError, "only numbers"),
        (lambda d: d["parameters"].update(K=[[1], [0, 1]]), ValueError, "rows of one length"),
    ],
)
def test_edited_digital_files(edit, error, message, tmp_path):
    document = json.loads(DIGITAL.read_text())
    edit(document)
    (tmp_path / "a").write_text(json.dumps(document))
    with pytest.raises(error, match=message):
        load(tmp_path / "a")


def other_law(document):
    return {
        "class": "Relay",
        "K": (2 * np.array(document["parameters"]["K"])).tolist(),
        "layer": None,
    }


def test_a_set_keeps_its_structure_and_its_caveat():
    B = load(FOLDER / "v2-no-vertices.json").certificate.B
    assert (B.listed, B.structure.count) == (False, 25)
    enclosed = load(FOLDER / "v2-caveat.json").certificate
    assert enclosed.B.caveat in str(enclosed)


def test_a_name_with_combining_marks(tmp_path):
    (tmp_path / "a").write_text(SAMPLE.read_text().replace('"servo"', '"re\\u0301lais"'))
    assert load(tmp_path / "a").name == "r\u00e9lais"


@pytest.mark.slow
def test_loading_needs_no_cvxpy():
    script = "import sys, smc_blocks as s; print(s.load(sys.argv[1]).certificate, *sys.modules)"
    shown = subprocess.check_output([sys.executable, "-c", script, SAMPLE], text=True).split()
    assert "smc_blocks" in shown
    assert not {"cvxpy", "designers"} & set(shown)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(encoding, tmp_path):
    (tmp_path / "a").write_bytes(SAMPLE.read_text().replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(load(tmp_path / "a").K, load(SAMPLE).K)


@pytest.mark.parametrize(
    ("edit", "error", "message"),
    [
        (lambda d: d["certificate"].update(reaching_time=0.01), CertificateError, "changed"),
        (lambda d: d.update(K=(np.array(d["K"]) / 2).tolist()), CertificateError, "changed"),
        (lambda d: d.update(law="UVC"), CertificateError, "changed"),
        (lambda d: d["certificate"]["start"].update(radius=99), CertificateError, "changed"),
        (lambda d: d.update(version=4), ValueError, "newer"),
        (lambda d: d.update(format="other"), ValueError, "not a saved design"),
        (lambda d: d.pop("K"), ValueError, "damaged"),
    ],
)
def test_edited_files(edit, error, message, tmp_path):
    document = json.loads(SAMPLE.read_text())
    edit(document)
    (tmp_path / "a").write_text(json.dumps(document))
    with pytest.raises(error, match=message):
        load(tmp_path / "a")


def test_short_and_oversized_files(tmp_path):
    for length in (0, 10, -3):
        (tmp_path / "a").write_bytes(SAMPLE.read_bytes()[:length])
        with pytest.raises(ValueError, match="cut short"):
            load(tmp_path / "a")
    os.truncate(tmp_path / "a", 65 * 2**20)
    with pytest.raises(ValueError, match="too large"):
        load(tmp_path / "a")


def test_a_failed_save_leaves_the_old_file(designed, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        designed.save(tmp_path / "a")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
