"""How one class is saved: the link between the format's names and those of the code."""

from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from inspect import Parameter, signature
from typing import Any, get_type_hints

from .claims import Proved


@dataclass(frozen=True)
class Record:
    """Making one lets a class be saved. The types of its keys are those that ``make`` declares."""

    name: str
    """The format's name for it, which never changes."""
    cls: type
    keys: str = ""
    """The format's keys. One whose attribute is named otherwise is written ``key=attribute``."""
    make: Callable[..., Any] | None = None
    """Builds it from its attributes, by keyword. By default the class does."""
    parts: Callable[[Any], dict[str, Any]] | None = None
    """Gives the arguments of ``make``. By default they are its attributes."""
    proved: Proved | None = None
    """For a certificate: the version of its proof, and the claims that are stored."""

    def __post_init__(self) -> None:
        BY_NAME[self.name] = BY_CLASS[self.cls] = self

    @cached_property
    def attributes(self) -> dict[str, str]:
        """The attribute for each key."""
        return {one.split("=")[0]: one.split("=")[-1] for one in self.keys.split()}

    @cached_property
    def types(self) -> dict[str, Any]:
        """The type of each key."""
        hints = get_type_hints(self.make or self.cls)
        return {key: hints[attribute] for key, attribute in self.attributes.items()}

    @cached_property
    def optional(self) -> set[str]:
        """The keys that have a default, so that a file from before they were added still opens."""
        taken = signature(self.make or self.cls).parameters
        defaults = {name for name, one in taken.items() if one.default is not Parameter.empty}
        return {key for key, attribute in self.attributes.items() if attribute in defaults}

    def taken_apart(self, value: Any) -> dict[str, Any]:
        """The value of each key."""
        names = self.attributes.values()
        held = self.parts(value) if self.parts else {name: getattr(value, name) for name in names}
        for field in fields(value) if is_dataclass(value) and not self.make else ():
            if field.init and field.name not in names:
                raise TypeError(f"{self.cls.__name__}.{field.name} has no key in the table")
        return {key: held[attribute] for key, attribute in self.attributes.items()}

    def built(self, values: dict[str, Any]) -> Any:
        """The object with these values of its keys."""
        return (self.make or self.cls)(**{self.attributes[key]: values[key] for key in values})


BY_NAME: dict[str, Record] = {}
BY_CLASS: dict[type, Record] = {}
