"""A program written against any release still runs. Each JSON file here is one's interface."""

import importlib
import inspect
import json
from functools import reduce
from pathlib import Path

import pytest

import smc_blocks
from smc_blocks import load

from .record import parameters

FOLDER = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
each_release = pytest.mark.parametrize("release", RELEASES)


def breaks(released, function):
    """How calls that fitted the ``released`` parameters fail to mean the same to ``function``."""
    today, now = inspect.signature(function), parameters(function)
    named = [one for one in released if one[0] != "*"]
    name_of = {one: one.lstrip(":").partition("=")[0] for one in named}
    positional = [name_of[one] for one in named if one[0] != ":"]
    required = [name_of[one] for one in named if "=" not in one]
    calls = [
        (positional, [name for name in name_of.values() if name not in positional]),
        ([], list(name_of.values())),
        ([], required),
    ]
    for by_position, by_keyword in calls:
        try:
            bound = today.bind(*by_position, **{name: name for name in by_keyword}).arguments
        except TypeError as error:
            yield str(error)
        else:
            moved = [name for name, got in bound.items() if isinstance(got, str) and got != name]
            yield from (f"{name} now takes the place of {bound[name]}" for name in moved)
    defaults = dict(one.lstrip(":").partition("=")[::2] for one in now)
    for one in named:
        # A default may become None, to mean "as designed", which for older designs it was.
        old = one.partition("=")[2]
        if old and defaults.get(name_of[one], old) not in (old, "None"):
            yield f"the default of {name_of[one]} was {old}"
    for stars in (1, 2):
        had, has = (any(one.count("*") == stars for one in them) for them in (released, now))
        if had and not has:
            yield f"it takes no {'*' * stars} arguments"


def has_attribute(cls, name):
    declared = any(name in vars(base).get("__annotations__", ()) for base in cls.__mro__)
    return declared or hasattr(cls, name)


@each_release
def test_every_name_and_every_call_is_still_accepted(release):
    broken = {}
    for path, released in RELEASES[release].items():
        module, _, dotted = path.partition(":")
        *outer, name = dotted.split(".")
        owner = reduce(getattr, outer, importlib.import_module(module))
        if not (has_attribute(owner, name) if outer else hasattr(owner, name)):
            broken[path] = ["it is gone"]
        elif released is not None and (found := list(breaks(released, getattr(owner, name)))):
            broken[path] = found
    # The two releases gave this place two names. It takes either, as the last test shows.
    assert broken in ({}, {"smc_blocks:SampledCertificate": ["proof now takes the place of P"]})


@pytest.mark.parametrize(
    "today",
    [
        lambda b, a, c=1, *, d=None: 0,
        lambda a, b, c=2, *, d=None: 0,
        lambda a, b, *, c=1, d=None: 0,
        lambda a, b, c=1: 0,
        lambda a, b, c=1, *, d=None, e: 0,
    ],
)
def test_a_break_is_seen(today):
    released = parameters(lambda a, b, c=1, *, d=None: 0)
    assert list(breaks(released, today))
    assert not list(breaks(released, lambda a, b, c=1, d=None, e=2: 0))


@each_release
@pytest.mark.parametrize(
    "sample", ["v2-relay", "v2-relay-digital", "v2-plant", "v2-super-twisting-cubic"]
)
def test_objects_have_their_attributes_and_are_built_again_from_them(release, sample):
    """This runs the constructors, some of which take either release's arguments."""
    opened, interface = load(FOLDER.parent / "saved" / f"{sample}.json"), RELEASES[release]
    for one in (opened, opened.certificate):
        path = f"smc_blocks:{type(one).__name__}"
        for member in (name.partition(".")[2] for name in interface if name.startswith(f"{path}.")):
            getattr(one, member)
        if path in interface and not isinstance(one, smc_blocks.blocks.ControllerBlock):
            given = {
                name: getattr(one, name) for name in (p.split("=")[0] for p in interface[path])
            }
            for again in (type(one)(**given), type(one)(*given.values())):
                assert type(again) is type(one)
                assert getattr(again, "certificate", again).verify()
