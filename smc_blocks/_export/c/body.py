"""A traced step as the constants and the statements of a C function."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from ..._base import Array
from .trace import IN_MATH_H, Symbol, Tracer
from .words import KEYWORDS, Real, comment_line, wrapped

# C's precedence, loosest first. && and || share a level, so that each is bracketed in the other.
_CHOICE, _LOGIC, _COMPARISON, _SUM, _PRODUCT, _PREFIX, _ATOM = range(7)
_INFIX = {
    "logical_or": ("||", _LOGIC),
    "logical_and": ("&&", _LOGIC),
    "less": ("<", _COMPARISON),
    "less_equal": ("<=", _COMPARISON),
    "greater": (">", _COMPARISON),
    "greater_equal": (">=", _COMPARISON),
    "equal": ("==", _COMPARISON),
    "not_equal": ("!=", _COMPARISON),
    "add": ("+", _SUM),
    "subtract": ("-", _SUM),
    "multiply": ("*", _PRODUCT),
    "divide": ("/", _PRODUCT),
}
HELPERS = {
    "maximum": ("a, b", "a > b || isnan(a) ? a : b"),
    "minimum": ("a, b", "a < b || isnan(a) ? a : b"),
    "sign": ("a", "a > 0 ? 1 : a < 0 ? -1 : a"),
}
"""The parameters and result of each function of our own. Unlike fmax, they keep a NaN."""
_DEFAULT_NAMES = {
    "add": "sum",
    "subtract": "difference",
    "multiply": "product",
    "divide": "ratio",
    "maximum": "larger",
    "minimum": "smaller",
    "absolute": "magnitude",
    "hypot": "length",
    "sqrt": "root",
    "where": "chosen",
    "concatenate": "joined",
}
_TAKEN = {
    *("i", "j", "in", "state", "real", "init", "step", "test", "finite", "refuse", "safe_u"),
    *("reset", "isfinite", "isnan", *HELPERS, *KEYWORDS),
    *(name + suffix for name in IN_MATH_H.values() for suffix in ("", "f")),
}
_INDENT = " " * 4
_SPARSE_SIZE, _SPARSE_SHARE = 256, 1 / 3
"""A matrix with more entries than this, of which less than this share are not zero, keeps only
those. A predictor for a long dead time is such a matrix."""


class _Code(NamedTuple):
    text: str
    level: int

    def within(self, level: int) -> str:
        """The text, in brackets if it binds more loosely than ``level``."""
        return self.text if self.level >= level else f"({self.text})"


class Body:
    """Each value that is named, used twice or needs a loop is a variable; the rest are inline.

    :param after: a function earlier in the same file, whose constants this one shares
    """

    def __init__(self, traced: Tracer, prefix: str, real: Real, after: "Body | None" = None):
        self._traced, self._prefix, self._real = traced, prefix, real
        self._type = f"{prefix}_real"
        self._names: dict[int, str] = {}
        self._taken = {*_TAKEN, *(f"{prefix}_{name}" for name in _TAKEN)}
        self._taken |= {"y", "u", *after._constants.values()} if after else {traced.step.gives}
        self._constants: dict[tuple[Any, ...], str] = after._constants if after else {}
        self.definitions: list[str] = after.definitions if after else []
        """Of every constant in the file."""
        self.helpers: set[str] = set() if after is None else after.helpers
        self._live = self._needed()
        self._stored = self._worth_storing()
        self._name_all()
        self.ports = [
            f"{_INDENT}const {self._type} *const {self._names[s.order]} = &in[{s.detail}];"
            for s in self._live
            if s.operation == "port"
        ]
        self.statements = self._block(None, _INDENT)

    @property
    def checks(self) -> list[str]:
        """Conditions that hold unless something has overflowed."""
        return [
            f"isfinite({self._names[s.order]})"
            if s.size == 1
            else f"{self._prefix}_finite({self._names[s.order]}, {s.size})"
            for s in self._live
            if s.checked
        ]

    def results(self) -> list[str]:
        """Statements that store u and the next state."""
        traced, lines = self._traced, []
        if traced.u is not None:
            lines += self._each(traced.u.size, traced.step.gives + "[{}]", traced.u, _INDENT)
        for part, symbol in (traced.following | traced.carries).items():
            size = traced.step.memory.get(part, (symbol.size,))[0]
            lines += self._each(size, f"state->{part}[{{}}]", symbol, _INDENT)
        return lines

    @property
    def safe_u(self) -> Array:
        """Rounded towards the range of u, so that a safe u on a limit does not pass it."""
        safe, real, limits = self._traced.step.safe_u, self._real, self._traced.limits
        if limits is None:
            return real.held(safe, "the safe u")
        low, high = map(self._held, limits)
        if (low > high).any():
            raise ValueError(
                f"no {real.name} lies between u_min and u_max: export with real='double', or "
                "widen them"
            )
        above, below = (real.held(safe, "the safe u", side) for side in (1, -1))
        return np.where(above <= high, above, below)

    def _held(self, constant: Symbol) -> Array:
        """A constant in the type of the code. The limits of u are rounded inwards."""
        sides = zip(self._traced.limits or (), (1, -1), strict=False)
        towards = sum(side for limit, side in sides if limit is constant)
        return self._real.held(constant.detail, f"the constant {constant.name}", towards)

    def _needed(self) -> list[Symbol]:
        traced = self._traced
        results = [traced.u, *traced.following.values(), *traced.carries.values()]
        needed = {symbol.order for symbol in results if symbol is not None}
        for symbol in reversed(traced.symbols):
            if symbol.checked or symbol.order in needed:
                needed |= {symbol.order, *(operand.order for operand in symbol.operands)}
        return [symbol for symbol in traced.symbols if symbol.order in needed]

    def _worth_storing(self) -> set[int]:
        uses: Counter[int] = Counter()
        for symbol in self._live:
            for operand in symbol.operands:
                # These would be computed again for each row, entry or round.
                repeated = (
                    symbol.operation in ("product", "slice")
                    or (symbol.operation == "reduce" and symbol.detail in HELPERS)
                    or operand.size == 1 < symbol.size
                    or operand.loops < symbol.loops
                )
                uses[operand.order] += 2 if repeated else 1
            if symbol.operation == "iterate":
                # An update that reads other entries must not see them half changed.
                uses[symbol.operands[2].order] += 2 if symbol.size > 1 else 0
        return {
            s.order
            for s in self._live
            if s.operands
            and (s.name or _needs_statements(s) or (uses[s.order] > 1 and s.operation != "slice"))
        }

    def _name_all(self) -> None:
        for symbol in sorted(self._live, key=lambda symbol: not symbol.name):
            if symbol.operation in ("memory", "carry"):
                self._names[symbol.order] = f"state->{symbol.name}"
            elif symbol.operation == "iterate":
                self._names[symbol.order] = self._names[symbol.operands[1].order]
            elif symbol.operation == "constant":
                self._names[symbol.order] = self._constant(symbol)
            elif symbol.name or symbol.order in self._stored:
                self._names[symbol.order] = self._unique(symbol.name or _default_name(symbol))

    def _unique(self, wanted: str) -> str:
        name, count = wanted, 1
        while name in self._taken or f"{self._prefix}_{name}" in self._taken:
            count += 1
            name = f"{wanted}_{count}"
        self._taken |= {name, f"{self._prefix}_{name}"}
        return name

    def _constant(self, symbol: Symbol) -> str:
        """Its name. It is defined, unless the file has it already."""
        values, real = self._held(symbol), self._real
        key = (symbol.name, values.shape, values.tobytes())
        if key in self._constants:
            return self._constants[key]
        name = self._constants[key] = f"{self._prefix}_{self._unique(symbol.name)}"
        head = f"static const {self._type} {name}"
        if _is_sparse(symbol):
            row, column = np.nonzero(symbol.detail)
            starts = np.searchsorted(row, np.arange(len(values) + 1))
            lines = [f"{head}[{len(row)}] = {real.braces(values[row, column])};"] + [
                f"static const int {name}_{part}[{len(at)}] = {{{', '.join(map(str, at))}}};"
                for part, at in (("Columns", column), ("RowStarts", starts))
            ]
            text = "\n".join(map(wrapped, lines))
        elif values.ndim == 2:
            rows = "".join(wrapped(real.braces(row) + ",", _INDENT) + "\n" for row in values)
            text = f"{head}[{len(values)}][{values.shape[1]}] = {{\n{rows}}};"
        elif len(values) == 1:
            text = f"{head} = {real.literal(values[0])};"
        else:
            text = wrapped(f"{head}[{len(values)}] = {real.braces(values)};")
        self.definitions += [*_note(symbol, ""), text]
        return name

    def _block(self, loop: int | None, indent: str) -> list[str]:
        """The statements of the function itself, or of the iteration whose variable is ``loop``."""
        lines = []
        for symbol in self._live:
            if symbol.order in self._stored and max(symbol.loops, default=None) == loop:
                lines += [*_note(symbol, indent), *self._definition(symbol, indent), ""]
        return lines

    def _definition(self, symbol: Symbol, indent: str) -> list[str]:
        name, size, inner = self._names[symbol.order], symbol.size, indent + _INDENT
        kind, first = "int" if symbol.logical else self._type, symbol.operands[0]
        entry = name if size == 1 else name + "[{}]"
        lines = [f"{indent}{kind} {name}{'' if size == 1 else f'[{size}]'};"]
        zero = self._real.literal(0.0)
        match symbol.operation:
            case "product" if _needs_statements(symbol):
                signal, row = symbol.operands[1], "i" if size > 1 else "0"
                matrix, column = self._names[first.order], "j"
                weight, span = f"{matrix}[{row}][j]", ("0", str(signal.size))
                if _is_sparse(first):
                    weight, column = f"{matrix}[j]", f"{matrix}_Columns[j]"
                    span = f"{matrix}_RowStarts[{row}]", f"{matrix}_RowStarts[{_shifted(row, 1)}]"
                term = f"{weight} * {self._number(signal, column).within(_PREFIX)}"
                at, total = inner if size > 1 else indent, entry.format("i")
                adding = _loop("j", *span, [wrapped(f"{total} += {term};", at + _INDENT)], at)
                if size == 1:
                    return [f"{indent}{kind} {name} = {zero};", *adding]
                return lines + _loop("i", 0, size, [f"{at}{total} = {zero};", *adding], indent)
            case "reduce":
                read = self._read if symbol.logical else self._number
                start = read(first, "0")
                start = self._applied("absolute", [start]) if symbol.detail == "hypot" else start
                more = self._applied(symbol.detail, [_Code(name, _ATOM), read(first, "i")]).text
                rest = _loop("i", 1, first.size, [wrapped(f"{name} = {more};", inner)], indent)
                return [
                    wrapped(f"{kind} {name} = {start.text};", indent),
                    *(rest if first.size > 1 else []),
                ]
            case "concatenate":
                offset = 0
                for part in symbol.operands:
                    lines += self._each(part.size, entry, part, indent, offset)
                    offset += part.size
                return lines
            case "iterate":
                _, variable, update = symbol.operands
                steps = self._block(variable.order, inner) + self._each(size, entry, update, inner)
                lines += self._each(size, entry, first, indent)
                return lines + _loop(self._unique("pass"), 0, symbol.detail, steps, indent)
        if size == 1:
            return [wrapped(f"const {kind} {name} = {self._computed(symbol, '0').text};", indent)]
        assignment = wrapped(f"{name}[i] = {self._computed(symbol, 'i').text};", inner)
        return lines + _loop("i", 0, size, [assignment], indent)

    def _each(
        self, size: int, target: str, value: Symbol, indent: str, offset: int = 0
    ) -> list[str]:
        """Copy ``value`` to ``target``, in which {} stands for the index."""
        if size == 1:
            return [wrapped(f"{target.format(offset)} = {self._read(value, '0').text};", indent)]
        line = f"{target.format(_shifted('i', offset))} = {self._read(value, 'i').text};"
        return _loop("i", 0, size, [wrapped(line, indent + _INDENT)], indent)

    def _read(self, symbol: Symbol, index: str) -> _Code:
        """One entry of a symbol. One of size 1 is the same at every index."""
        index = index if symbol.size > 1 else "0"
        if symbol.order not in self._names:
            return self._computed(symbol, index)
        is_array = symbol.size > 1 or symbol.operation in ("port", "memory", "carry")
        return _Code(self._names[symbol.order] + (f"[{index}]" if is_array else ""), _ATOM)

    def _number(self, symbol: Symbol, index: str) -> _Code:
        code = self._read(symbol, index)
        return _Code(f"({self._type}){code.within(_ATOM)}", _PREFIX) if symbol.logical else code

    def _computed(self, symbol: Symbol, index: str) -> _Code:
        operation, operands = symbol.operation, symbol.operands
        if operation == "number":
            text = self._real.literal(self._real.held(symbol.detail, "the step")[0])
            return _Code(text, _PREFIX if text.startswith("-") else _ATOM)
        if operation == "slice":
            return self._read(operands[0], _shifted(index, symbol.detail))
        if operation == "product":
            entry = _Code(f"{self._names[operands[0].order]}[{index}][0]", _ATOM)
            return self._applied("multiply", [entry, self._number(operands[1], "0")])
        if operation == "where":
            read = self._read if symbol.logical else self._number
            yes, no = (read(operand, index).within(_LOGIC) for operand in operands[1:])
            return _Code(f"{self._read(operands[0], index).within(_ATOM)} ? {yes} : {no}", _CHOICE)
        read = self._read if operation.startswith("logical") else self._number
        return self._applied(operation, [read(operand, index) for operand in operands])

    def _applied(self, operation: str, operands: list[_Code]) -> _Code:
        if operation in _INFIX:
            # The brackets keep NumPy's order of operations, on which the rounding depends.
            sign, level = _INFIX[operation]
            left = operands[0].within(level if level >= _SUM else level + 1)
            return _Code(f"{left} {sign} {operands[1].within(level + 1)}", level)
        if operation in ("negative", "logical_not"):
            return _Code(
                ("-" if operation == "negative" else "!") + operands[0].within(_ATOM), _PREFIX
            )
        if operation in HELPERS:
            self.helpers.add(operation)
            function = f"{self._prefix}_{operation}"
        else:
            function = IN_MATH_H[operation] + self._real.suffix
        return _Code(f"{function}({', '.join(operand.text for operand in operands)})", _ATOM)


def _needs_statements(symbol: Symbol) -> bool:
    if symbol.operation == "product":
        return symbol.operands[1].size > 1
    return symbol.operation in ("reduce", "concatenate", "iterate")


def _is_sparse(constant: Symbol) -> bool:
    values = constant.detail
    is_large = values.ndim == 2 and values.shape[1] > 1 and values.size > _SPARSE_SIZE
    return bool(is_large and 0 < np.count_nonzero(values) < _SPARSE_SHARE * values.size)


def _default_name(symbol: Symbol) -> str:
    if symbol.operation == "product":
        return "_".join(operand.name or "times" for operand in symbol.operands)
    by = symbol.detail if symbol.operation == "reduce" else symbol.operation
    return "holds" if symbol.logical else _DEFAULT_NAMES.get(by, "term")


def _note(symbol: Symbol, indent: str) -> list[str]:
    return [f"{indent}/* {comment_line(f'{symbol.name}: {symbol.note}')} */"] if symbol.note else []


def _shifted(index: str, offset: int) -> str:
    if index.isdigit():
        return str(int(index) + offset)
    return f"{index} + {offset}" if offset else index


def _loop(
    index: str, start: int | str, stop: int | str, lines: list[str], indent: str
) -> list[str]:
    return [
        f"{indent}for (int {index} = {start}; {index} < {stop}; ++{index}) {{",
        *lines,
        f"{indent}}}",
    ]
