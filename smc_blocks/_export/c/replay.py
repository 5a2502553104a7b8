"""Run a traced step as a target might: in another precision, or with its rounding made random."""

from typing import Any

import numpy as np

from ..._base import Array
from .trace import ROUNDED, Symbol, Tracer


class Replay:
    """Computes in ``dtype``. Each constant and inexact result also errs by up to ``unit``."""

    _inputs: Array

    def __init__(self, traced: Tracer, dtype: type, unit: float = 0.0) -> None:
        self._traced, self._dtype, self._unit = traced, dtype, unit
        self._rng = np.random.default_rng(0)

    def __call__(self, state: Array, inputs: Array) -> Array:
        """u above the next state, with a column for each run. An overflow gives NaN."""
        traced = self._traced
        with np.errstate(all="ignore"):
            self._inputs, self._runs = inputs.astype(self._dtype), inputs.shape[1]
            self._memory = traced.step.split(state.astype(self._dtype))
            self._values: dict[int, Array] = {}
            results = [] if traced.u is None else [self._value(traced.u)]
            for part, rows in self._memory.items():
                value = self._value(traced.following[part]) if part in traced.following else 0.0
                results.append(np.broadcast_to(value, rows.shape))
            finite = [np.isfinite(self._value(s)).all(axis=0) for s in traced.symbols if s.checked]
        return np.where(np.all(finite, axis=0), np.vstack(results), np.nan)

    def _value(self, symbol: Symbol) -> Array:
        if symbol.order not in self._values:
            self._values[symbol.order] = np.broadcast_to(
                self._compute(symbol), (symbol.size, self._runs)
            )
        return self._values[symbol.order]

    def _compute(self, symbol: Symbol) -> Any:
        operation, detail = symbol.operation, symbol.detail
        match operation:
            case "number":
                is_exact = float(np.float32(detail)) == detail
                number: Array = np.full((1, 1), detail, self._dtype)
                return number if is_exact else self._rounded(number)
            case "carry":
                return self._dtype(0)
            case "constant":
                return self._rounded(detail.astype(self._dtype)[:, None])
            case "port":
                return self._inputs[detail : detail + symbol.size]
            case "memory":
                return self._memory[detail]
            case "iterate":
                return self._iterated(symbol)
            case "product":
                matrix, signal = (
                    symbol.operands[0].detail.astype(self._dtype),
                    self._value(symbol.operands[1]),
                )
                return self._rounded(matrix @ signal, len(signal) * np.abs(matrix) @ np.abs(signal))
        values = [self._value(operand) for operand in symbol.operands]
        match operation:
            case "slice":
                return values[0][detail : detail + symbol.size]
            case "concatenate":
                return np.vstack(values)
            case "reduce":
                result = getattr(np, detail).reduce(values[0], axis=0)
                terms = len(values[0]) * np.abs(values[0]).sum(axis=0)
                return self._rounded(result, terms) if detail in ROUNDED else result
        result = getattr(np, operation)(*values)
        return self._rounded(result) if operation in ROUNDED else result

    def _iterated(self, iteration: Symbol) -> Array:
        first, variable, update = iteration.operands
        value = self._value(first)
        for _ in range(iteration.detail):
            for symbol in self._traced.symbols:
                if variable.order in symbol.loops:
                    self._values.pop(symbol.order, None)
            self._values[variable.order] = value
            value = self._value(update)
        return value

    def _rounded(self, value: Array, size: Array | None = None) -> Array:
        if not self._unit:
            return value
        error = self._unit * self._rng.uniform(-1, 1, np.broadcast_shapes(value.shape, self._runs))
        return value * (1 + error) if size is None else value + error * size
