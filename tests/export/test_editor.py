"""The blocks in bdsim's editor. ``loop.bd`` was saved by that editor."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from bdsim.blockdiagram import bdload
from matplotlib.image import imread

from smc_blocks import VSC, DigitalController, SavedController, WiringError, blocks, load
from smc_blocks.testing import assert_reaches, run_diagram

from .toy import Toy

LOOP = Path(__file__).with_name("loop.bd")
SAVED = Path(__file__).parents[1] / "saved"


def test_each_block_in_the_library_has_an_icon():
    library = {}

    def build(bd):
        library.update(bd.runtime.block_library)
        bd.CONSTANT(1) >> bd.INTEGRATOR() >> bd.NULL()

    run_diagram(build, 0.1)
    ours = {name.lower() for name, block in library.items() if block["package"] == "smc_blocks"}
    assert ours >= {"vsc", "uvc", "savedcontroller"}
    for name in ours:
        icon = imread(Path(blocks.__file__).with_name("Icons") / f"{name}.png")
        ink = icon[..., 3] > 0
        assert icon.shape == (250, 250, 4)
        assert 0.05 < ink.mean() < 0.5
        assert not icon[ink, :3].any()
        assert not (ink[[0, -1]].any() or ink[:, [0, -1]].any())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:bdload is evaluating")
@pytest.mark.parametrize(("digital", "allow_eval"), [(False, None), (False, False), (True, False)])
def test_a_diagram_carries_its_certificate(digital, allow_eval, tmp_path):
    design = load(SAVED / "v1-faces.json")
    design = design.digital(0.01) if digital else design
    design.save(tmp_path / "design.json")
    diagram, found = shutil.copy(LOOP, tmp_path), {}

    def build(bd):
        found.update(bdload(bd, diagram, allow_eval=allow_eval).blocknames)

    out = run_diagram(build, 1)
    assert str(found["controller"].certificate) == str(design.certificate)
    assert np.abs(out.x[-1]).max() < 1e-6
    if not digital:
        assert 0 < assert_reaches(out) <= design.certificate.reaching_time


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(SAVED.glob("v2-*.json")), ids=lambda path: path.stem)
def test_a_diagram_can_name_a_design_of_any_kind(path, tmp_path):
    design, model = load(path), json.loads(LOOP.read_text())
    controller = model["blocks"][0] | {"parameters": [["path", str(path)]], "inputs": []}
    (tmp_path / "a.bd").write_text(json.dumps(model | {"blocks": [controller], "wires": []}))

    def build(bd):
        block = bdload(bd, tmp_path / "a.bd", allow_eval=False).blocknames["controller"]
        assert str(block.certificate) == str(design.certificate)
        assert isinstance(getattr(block, "digital", None), DigitalController) or type(
            block
        ) is type(design)
        for port, width in enumerate(block._widths):
            bd.connect(bd.CONSTANT(np.full(width, 0.01)), block[port])
        bd.CONSTANT(1) >> bd.INTEGRATOR() >> bd.NULL()

    assert np.isfinite(run_diagram(build, 0.002).y).all()


def test_mistakes(tmp_path):
    Toy().digital(0.01).save(tmp_path / "a")
    assert SavedController(tmp_path / "a", 2).nin == 2
    with pytest.raises(WiringError, match="reads x and r: set nin to 2"):
        SavedController(tmp_path / "a", 1)
    with pytest.raises(TypeError, match="path is None"):
        SavedController(None)
    with pytest.raises(TypeError, match="Did you mean 'name'"):
        SavedController(tmp_path / "a", nmae="a")
    with pytest.raises(ValueError, match="SavedController"):
        VSC("servo.json")
