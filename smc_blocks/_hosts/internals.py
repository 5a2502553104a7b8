"""The private parts of each host that the adapters lean on, and a check that they are there."""

from functools import cache
from importlib.metadata import version
from inspect import unwrap
from pkgutil import resolve_name

INTERNALS: dict[str, dict[str, tuple[str, ...]]] = {
    "control": {
        "input_output_response": ("T", "U"),
        "InterconnectedSystem._out": ("self", "t"),
        "InterconnectedSystem._rhs": ("self",),
        "InterconnectedSystem._update_params": ("self",),
        "NonlinearIOSystem._out": ("self", "t"),
        "NonlinearIOSystem._update_params": (),
        "NonlinearIOSystem.linearize": (),
    },
    "bdsim": {
        "BDSim.run": (),
        "BDSim._refine_crossing_state": (),
        "Block.output_safe": (),
        "Block.start_safe": (),
        "Block.validate_start": (),
        "BlockDiagram.compile": ("self",),
        "BlockDiagram.evaluate": ("t",),
        "BlockDiagram.start": ("self",),
        "BlockDiagram.state_map": (),
        "blockdiagram.bdload": ("filename",),
    },
}
"""For each host, the functions that are called, overridden or looked for on the call stack, and
the local variables that are read there."""


@cache
def check_host(package: str) -> None:
    """Refuse a host that has changed. Left alone, it would give wrong outputs in silence."""
    for name, variables in INTERNALS[package].items():
        try:
            code = unwrap(resolve_name(f"{package}:{name}")).__code__
            missing = set(variables) - {*code.co_varnames, *code.co_cellvars}
            same = code.co_name == name.rpartition(".")[2] and not missing
        except AttributeError:
            same = False
        if not same:
            raise ImportError(
                f"{package} {version(package)} has changed {name}, on which smc_blocks relies: "
                f"install a version of {package} that smc_blocks requires (pip check lists it), "
                "or upgrade smc_blocks"
            )
