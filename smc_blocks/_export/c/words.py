"""Names, comments and numbers that are safe to put in C, whatever the user typed."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..._base import Array

WIDTH = 100
MAX_NAME = 63

KEYWORDS = frozenset(
    """alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t
    char32_t class compl concept const const_cast consteval constexpr constinit continue co_await
    co_return co_yield decltype default delete do double dynamic_cast else enum explicit export
    extern false float for friend goto if inline int long mutable namespace new noexcept not not_eq
    nullptr operator or or_eq private protected public register reinterpret_cast requires restrict
    return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using
    virtual void volatile wchar_t while xor xor_eq""".split()  # noqa: SIM905
)
"""Of C and of C++."""
_SYSTEM_HEADERS = frozenset(
    """alloca assert complex ctype endian errno features fenv float inttypes iso646 limits locale
    math newlib setjmp signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib
    stdnoreturn string strings tgmath threads time uchar unistd wchar wctype
    aio dirent dlfcn fcntl fnmatch getopt glob grp iconv langinfo libgen malloc monetary mqueue
    netdb poll pthread pwd regex sched search semaphore spawn stdbit stdckdint syslog termios utime
    windows""".split()  # noqa: SIM905
)
"""Those of C and of POSIX, and those that they include in common C libraries."""
_SYSTEM_PREFIXES = re.compile(
    r"argp|atomic|cnd|mtx|nss|obstack|res|sem|thrd|tss|[fi]a?notify|(atomic|inet6|posix|pthread)_.*"
)
"""The C library has, or reserves, the name of one of these followed by _init or _state."""
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]")


def check_name(name: str) -> None:
    """Refuse a name that cannot begin the symbols, or be the name of the files."""
    if not isinstance(name, str):
        raise TypeError(f"name is {name!r:.40}: give a C identifier as text, such as 'servo'")
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        fault = "is not a C identifier (ASCII letters, digits and _, with no digit first)"
    elif name in KEYWORDS:
        fault = "is a keyword of C or C++, not an identifier"
    elif name.startswith("_") or "__" in f"{name}_":
        fault = "would give reserved identifiers, which start with _ or hold __"
    elif name.lower() in _SYSTEM_HEADERS:
        fault = f"would hide the system's header <{name.lower()}.h>"
    elif _SYSTEM_PREFIXES.fullmatch(name):
        fault = f"would give symbols, such as {name}_init, that belong to the C library"
    elif _WINDOWS_DEVICES.fullmatch(name.lower()):
        fault = "cannot be a file's name on Windows"
    elif len(name) > MAX_NAME:
        fault = f"is over {MAX_NAME} characters long"
    else:
        return
    raise ValueError(f"name {name!r:.80} {fault}: give one such as 'servo' or 'pitch_loop'")


def printable(text: str) -> str:
    """With each character that does not print shown as its code."""
    return "".join(c if c.isprintable() else f"<U+{ord(c):04X}>" for c in text)


def comment_line(text: str) -> str:
    """One line that cannot end a comment, start one, form a trigraph or join the next line."""
    shown = re.sub(r"\\$", "<U+005C>", printable(text).rstrip())
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", shown)


def paragraph(text: str, first: str = "", rest: str = "") -> list[str]:
    """Lines for ``block_comment``, with the given indents."""
    return textwrap.wrap(
        comment_line(text),
        WIDTH - len(" * "),
        initial_indent=first,
        subsequent_indent=rest,
        break_on_hyphens=False,
    ) or [first]


def block_comment(lines: Iterable[str]) -> str:
    return "\n".join(["/*", *(f" * {comment_line(line)}".rstrip() for line in lines), " */"])


def wrapped(code: str, indent: str = "") -> str:
    """One statement, broken at spaces to fit the page."""
    return textwrap.fill(
        code,
        WIDTH,
        initial_indent=indent,
        subsequent_indent=indent + " " * 4,
        break_long_words=False,
        break_on_hyphens=False,
    )


@dataclass(frozen=True)
class Real:
    """A floating-point type of C."""

    name: str
    dtype: type
    suffix: str
    """Of its literals and of its functions in math.h."""

    @property
    def unit(self) -> float:
        """The largest relative error of one rounding."""
        return float(np.finfo(self.dtype).eps) / 2

    def held(self, values: Array | float, what: str, towards: float = 0.0) -> Array:
        """The nearest values of this type; or, with ``towards``, the nearest on that side."""
        exact, info = np.array(values, dtype=float, ndmin=1), np.finfo(self.dtype)
        size = np.abs(exact)
        tiny = size < float(info.smallest_normal)
        if exact.ndim == 2:
            # The round-off of a design, far below the rest of its row, is no loss.
            dust = tiny & (size <= self.unit**2 * size.max(axis=1, keepdims=True))
            exact, size = np.where(dust, 0.0, exact), np.where(dust, 0.0, size)
        unfit = (tiny & (size > 0)) | (np.isfinite(size) & (size > float(info.max)))
        if unfit.any():
            remedy = "export with real='double', or " if self.suffix else ""
            raise ValueError(
                f"{what} holds {exact[unfit][0]:g}, which does not fit a {self.name} "
                f"({info.smallest_normal:.2g} to {info.max:.2g}): {remedy}design in other units"
            )
        held: Array = exact.astype(self.dtype)
        if towards:
            wrong_side = held < exact if towards > 0 else held > exact
            held = np.where(wrong_side, np.nextafter(held, self.dtype(towards * np.inf)), held)
        return held

    def literal(self, value: float) -> str:
        """The shortest text that reads back to the bit."""
        if np.isinf(value):
            return f"{'-' * int(value < 0)}HUGE_VAL{self.suffix.upper()}"
        plain = value == 0 or 1e-4 <= abs(value) < 1e7
        shown = np.format_float_positional if plain else np.format_float_scientific
        return shown(self.dtype(value), trim="0") + self.suffix

    def braces(self, values: Iterable[float]) -> str:
        return "{" + ", ".join(map(self.literal, values)) + "}"


REALS = {"double": Real("double", np.float64, ""), "float": Real("float", np.float32, "f")}
