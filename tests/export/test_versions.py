"""Files of every version open whole, and nothing in one is believed unchecked.

``saved/released.json`` holds what the release that wrote version 2 proved of each older file, and
the outputs of its step for a few inputs.
"""

import json
import warnings
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from smc_blocks import CertificateError, DigitalController, load
from smc_blocks._base import Array, same
from smc_blocks._export.files import Record
from smc_blocks._export.files.codec import Decoder, encode
from smc_blocks._export.files.migrations import UNCHECKED_RANGES
from smc_blocks._export.files.record import BY_CLASS, BY_NAME
from smc_blocks._export.files.storage import checksum

FOLDER = Path(__file__).parents[1] / "saved"
RELEASED = json.loads((FOLDER / "released.json").read_text())
SLACK = 1e-6
"""For another machine's rounding."""


@cache
def opened(name):
    return load(FOLDER / f"{name}.json")


def resaved(name, tmp_path):
    opened(name).save(tmp_path / "new.json")
    return json.loads((tmp_path / "new.json").read_text())


def loaded(document, tmp_path, reseal=False):
    document = document | ({"checksum": checksum(document)} if reseal else {})
    (tmp_path / "edited.json").write_text(json.dumps(document))
    return load(tmp_path / "edited.json")


def assert_at_most(now, then, floor=0.0):
    then = np.array(then, dtype=float)
    assert (np.asarray(now) <= then + SLACK * np.abs(then) + floor).all(), (now, then)


def assert_no_weaker(certificate, claims):
    assert_at_most(certificate.reaching_time, claims["reaching_time"])
    if "peak" in claims:
        assert_at_most(certificate.peak, claims["peak"])
    if "timing" in claims:
        assert [certificate.period, certificate.delay, certificate.lag] == claims["timing"]
    for name in {"states", "inputs"} & set(claims):
        (low, high), (least, most) = getattr(certificate, name), claims[name]
        assert_at_most(-low, -np.array(least), 1e-12)
        assert_at_most(high, most, 1e-12)
    for one in claims.get("settling", ()):
        constant, rounding = one["constant"], 1e-9 * np.array(claims.get("largest_error", 0))
        error = certificate.final_error(constant) if constant else certificate.error
        assert_at_most(error, one["error"], rounding)
        assert_at_most([certificate.settling_time(t, constant) for t in one["tol"]], one["time"])
    if "digital" in claims:
        assert_no_weaker(certificate.digital, claims["digital"])


def test_every_older_file_has_its_released_claims():
    assert set(RELEASED) == {path.stem for path in FOLDER.glob("v[12]-*.json")}


@pytest.mark.slow
@pytest.mark.parametrize("name", RELEASED)
def test_older_files_keep_their_claims_and_their_steps(name):
    then, now = RELEASED[name], opened(name)
    assert (now.certificate is None) == ("claims" not in then)
    if "claims" in then:
        assert_no_weaker(now.certificate, then["claims"])
    assert isinstance(now, DigitalController) == ("inputs" in then)
    if "inputs" in then:
        digital, cuts = now.copy(), np.cumsum(now.algorithm.signals.widths)[:-1]
        outputs = [digital.step(*np.split(np.array(one), cuts)) for one in then["inputs"]]
        assert_allclose(outputs, then["outputs"], atol=1e-12 * np.abs(outputs).max(), rtol=0)


def numbers_and_text(node, skip=("class", "law", "see", "version", "kind", "caveat")):
    if isinstance(node, dict):
        return {leaf for key in node if key not in skip for leaf in numbers_and_text(node[key])}
    return set().union(*map(numbers_and_text, node)) if isinstance(node, list) else {node}


@pytest.mark.slow
@pytest.mark.parametrize("name", RELEASED)
def test_older_files_lose_nothing_when_saved_again(name, tmp_path):
    new, old = resaved(name, tmp_path), json.loads((FOLDER / f"{name}.json").read_text())
    assert new["version"] == 3
    assert numbers_and_text(old) - {None} <= numbers_and_text(new) | numbers_and_text(new["law"])
    again = load(tmp_path / "new.json")
    assert same(again.law, opened(name).law)
    assert same(again.certificate, opened(name).certificate)


def test_the_ranges_in_an_older_file_are_marked_as_unchecked(tmp_path):
    document = json.loads((FOLDER / "v2-plant.json").read_text())
    document["certificate"]["task"]["plant"]["parameters"][0][2] = 200.0
    document["certificate"]["digital"] = None
    loaded(document, tmp_path).save(tmp_path / "new.json")
    assert UNCHECKED_RANGES in " ".join(str(load(tmp_path / "new.json").certificate).split())


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)):
        if isinstance(node[key], dict | list):
            yield from places(node[key])
        yield node, key


def test_no_edit_of_a_certified_design_loads(tmp_path):
    """Such as the range of a parameter, a label, a caveat, a limit or a claim."""
    document = resaved("v2-plant-digital", tmp_path)
    for node, key in [*places(document["certificate"]), *places(document["law"])]:
        original, node[key] = node[key], 200.0
        with pytest.raises(CertificateError, match="checksum"):
            loaded(document, tmp_path)
        node[key] = original


def test_another_tool_may_rewrite_the_json(tmp_path):
    text = json.dumps(resaved("v2-plant-digital", tmp_path) | {"name": "new"}, sort_keys=True)
    document = json.loads(text, parse_float=lambda x: int(float(x)) if x[-2:] == ".0" else float(x))
    assert loaded(document, tmp_path).name == "new"


def test_a_design_with_no_certificate_may_be_edited(tmp_path):
    document = resaved("v2-explicit-digital", tmp_path)
    document["law"]["K"] = [[-3.0, 0.0]]
    assert loaded(document, tmp_path).step([1, 1]) == [-3]


def test_the_checksum_does_not_stand_in_for_the_proof(tmp_path):
    document = resaved("v2-relay", tmp_path)
    document["certificate"]["reaching_time"] /= 2
    with pytest.raises(CertificateError, match="its proof gives only"):
        loaded(document, tmp_path, reseal=True)


def test_a_proof_that_now_gives_less_opens_with_what_it_gives(tmp_path):
    """As if the file had been saved by a release with a finer grid."""
    proved = opened("v2-plant-unit-vector").certificate
    document = resaved("v2-plant-unit-vector", tmp_path)
    for stated in (document["certificate"], document["certificate"]["claims"]):
        stated["reaching_time"] *= 0.9
    document["certificate"]["claims"]["greatest_states"][0] *= 0.9
    with pytest.warns(UserWarning, match="proves less.*reaching time.*greatest states"):
        again = loaded(document, tmp_path, reseal=True).certificate
    assert proved.reaching_time >= again.reaching_time > document["certificate"]["reaching_time"]
    assert same(again.states, proved.states)


def test_a_newer_proof_is_refused(tmp_path):
    document = resaved("v2-relay", tmp_path)
    document["certificate"]["proof_version"] += 1
    with pytest.raises(ValueError, match="of the proof.*upgrade"):
        loaded(document, tmp_path, reseal=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["v1-faces", "v1-ellipsoid", "v2-relay-digital", "v2-super-twisting-cubic", "v2-plant"]
)
@pytest.mark.parametrize("again", [False, True], ids=["as it is", "saved again"])
def test_any_value_anywhere_is_refused_or_verifies(name, again, tmp_path):
    path = FOLDER / f"{name}.json"
    document = resaved(name, tmp_path) if again else json.loads(path.read_text())
    junk = cycle([None, "x", [], {}, -1, 0, 1e308, 1e-320, [[1]], [1, 2], True, np.nan, "inf"])
    for node, key in [(node, key) for node, key in places(document) if key not in range(1, 99)]:
        original = node[key]
        for node[key] in islice(junk, 2):
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "this release proves less")
                    block = loaded(document, tmp_path, reseal=again)
            except ValueError as error:
                assert str(tmp_path) in str(error)
            else:
                assert block.certificate is None or block.certificate.verify()
        node[key] = original


def test_every_record_has_a_key_for_each_field():
    for record in BY_NAME.values():
        assert set(record.types) == set(record.attributes)
        if is_dataclass(record.cls) and record.make is None:
            own = {field.name for field in fields(record.cls) if field.init}
            assert own == set(record.attributes.values()), record.name


def test_a_class_may_be_renamed_and_gain_a_field(monkeypatch):
    @dataclass
    class Before:
        gain: Array

    @dataclass
    class After:
        K: Array
        limits: dict[str, tuple[float, float]] | None = None

    for table, key in ((BY_NAME, "example"), (BY_CLASS, Before), (BY_CLASS, After)):
        monkeypatch.setitem(table, key, None)
    record = Record("example", Before, "gain")
    old = encode(Before(np.ones(2)))
    replace(record, cls=After, keys="gain=K")
    with pytest.raises(TypeError, match="After.limits has no key"):
        encode(After(np.ones(2)))
    replace(record, cls=After, keys="gain=K limits")
    assert same(Decoder({})(old, After, "old"), After(np.ones(2)))
    new = After(np.ones(2), {"u": (0.0, np.inf)})
    assert Decoder({})(encode(new), After, "new").limits == new.limits


def test_a_large_array_is_packed_and_its_size_is_limited():
    array = np.random.default_rng(0).normal(size=(100, 100))
    packed = encode(array)
    assert len(json.dumps(packed)) < 11 * array.size
    for wrong in ({"shape": [2**30]}, {"shape": [99, 100]}, {"packed": "AAAA"}, {"packed": "?"}):
        with pytest.raises(ValueError):
            Decoder({})(packed | wrong, Array, "array")
