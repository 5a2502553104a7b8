"""The site: ``sphinx-build docs docs/_build/html``. Building and reading it need no network."""

import sys
from pathlib import Path

from smc_blocks import __version__

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "smc_blocks"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx-mathjax-offline"]
extensions += ["gallery", "order", "public"]  # Ours, in _ext.
exclude_patterns = ["_build"]
suppress_warnings = ["ref.python"]  # A shape in a :type: line, (N, n, m), is not a reference.
myst_enable_extensions = ["amsmath", "deflist", "dollarmath"]
myst_heading_anchors = 4

autodoc_member_order = "groupwise"
autodoc_typehints = "none"
default_role = "literal"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False

page_order = {
    "": "start gallery",
    "guides": "servo nonlinear own-controller estimating firmware paper",
    "proofs": "boundary-layer nonlinear reaching-phase reaching sampled super-twisting "
    "sampled-twisting differentiator observer",
    "reference": "api plants controller nonlinear state-feedback sliding-variable choosing "
    "embedding testing solver c fmu files limits benchmarks upgrading misprints bibliography",
}
