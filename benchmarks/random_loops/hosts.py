"""A loop as a user would write it with the package, in each host. Each gives x at ``TIMES``."""

import time
from collections.abc import Callable
from math import sin, sqrt
from typing import Any

import control as ct
import numpy as np
from scipy.integrate import solve_ivp

from smc_blocks import UVC, VSC, ControlSystem, FilippovSolver
from smc_blocks.testing import run_diagram

from .generator import Array, Loop
from .reference import TIMES

TIME_LIMIT = 10.0
LEVANT = 1.1, 1.5, 2.0, 3.0


class TooSlow(BaseException):
    """No host may take this for a fault of the model, and carry on."""


class Model:
    """The loop, cut at its controllers and in its own units. The state is x, eta or a, and z."""

    def __init__(self, loop: Loop) -> None:
        self.loop, (m, self.n) = loop, loop.C.shape
        self._lagged = np.flatnonzero(loop.lag)
        self._z = self.n + np.count_nonzero(loop.twist) + len(self._lagged)
        self.units = np.ones(self._z + loop.order + (loop.order > 0))
        self.units[: self.n] = loop.state_units
        self._rate_units = self.units / loop.time_unit
        self.y0 = np.r_[loop.x0, np.zeros(len(self.units) - self.n)] * self.units
        self.times = TIMES * loop.time_unit
        edges = [loop.ball, m] if loop.one_block else list(range(loop.ball, m + 1))
        spans = [slice(a, b) for a, b in zip([0, *edges], edges, strict=False) if b > a]
        self.controllers = [
            ((UVC if span.stop == loop.ball else VSC)(np.eye(span.stop - span.start)), span)
            for span in spans
        ]
        self.channels = m + (loop.order > 0 and not loop.by_hand)
        if self.channels > m:
            self.controllers.append((VSC(1), slice(m, m + 1)))
        self.evaluations, self._deadline = 0, time.process_time() + TIME_LIMIT

    def sigma(self, t: float, y: Array) -> Array:
        loop = self.loop
        t, x = t / loop.time_unit, y[: self.n] / loop.state_units
        sigma = loop.C @ x
        if "curved surface" in loop.parts:
            sigma += loop.curve * (x[-1] * abs(x[-1]))
        if "moving reference" in loop.parts:
            sigma -= loop.r + loop.r_wave * sin(loop.w * t + 1)
        if "step" in loop.parts and t > loop.t_step:
            sigma -= loop.r_step
        sigma *= loop.sigma_unit
        return sigma if len(sigma) == self.channels else np.append(sigma, self._miss(t, x, y))

    def _miss(self, t: float, x: Array, y: Array) -> float:
        return y[self._z] - (x[0] if "observer" in self.loop.parts else sin(self.loop.w * t))

    def _differentiate(self, z: list[float], miss: float, s: float) -> list[float]:
        """z', at Levant's gains for a bound that is far above the sine's."""
        loop, rates, gain = self.loop, [], 1.0
        bound = 30 * max(loop.w, 2) ** (loop.order + 1)
        for left, above in zip(range(loop.order, -1, -1), [*z[1:], 0], strict=True):
            own, power = LEVANT[left] * bound ** (1 / (left + 1)), left / (left + 1)
            if loop.recursive:
                rates.append(above - own * abs(miss) ** power * np.sign(miss))
                miss = above - rates[-1]
            else:
                gain = own * gain**power
                rates.append(above - gain * abs(miss) ** (left / (loop.order + 1)) * s)
        return rates

    def rate(self, t: float, y: Array, s: Array) -> Array:
        loop, state, rates = self.loop, y / self.units, np.empty(len(y))
        self.evaluations += 1
        if not self.evaluations % 100 and time.process_time() > self._deadline:
            raise TooSlow(f"no answer in {TIME_LIMIT:g} s, at t = {t / loop.time_unit:.3g}")
        x, own = state[: self.n], state[self.n : self._z]
        if loop.order:
            miss = self._miss(t / loop.time_unit, x, y)
            own_s = np.sign(miss) if loop.by_hand else s[-1]
            rates[self._z :] = self._differentiate(y[self._z :].tolist(), miss, own_s)
        s = s[: len(loop.K)]
        u = v = loop.K @ s + loop.L @ x
        if "super-twisting" in loop.parts:
            root = loop.root[-1] * sqrt(abs(self.sigma(t, y)[len(s) - 1]) / loop.sigma_unit)
            v[-1] += own[0] - root * s[-1]
            rates[self.n] = -loop.twist[-1] * s[-1]
        if "dead zone" in loop.parts:
            u = np.sign(v) * np.maximum(np.abs(v) - loop.dead, 0)
        if "saturation" in loop.parts:
            u = np.minimum(np.maximum(u, loop.low), loop.high)
        if "on/off stage" in loop.parts:
            u = np.where(loop.on_off, np.where(v > 0, loop.high, loop.low), u)
        if "lag" in loop.parts:
            rates[self.n : self._z] = (u[self._lagged] - own) / loop.lag[self._lagged]
            u[self._lagged] = own
        load = loop.d + loop.d_wave * sin(loop.w * t / loop.time_unit)
        if (t / loop.time_unit - loop.pulse[2]) % loop.pulse[0] < loop.pulse[1]:
            load += loop.d_pulse
        if "product" in loop.parts:
            load += loop.product * (s[0] * s[1])
        if "friction" in loop.parts:
            load -= loop.friction * np.sign(x)
        rates[: self.n] = loop.A @ x + loop.B @ u + load
        return rates * self._rate_units

    def system(self) -> Any:
        m = self.channels
        return ct.nlsys(
            lambda t, y, s, params: self.rate(t, y, s),
            lambda t, y, s, params: self.sigma(t, y),
            inputs=[f"s{k}" for k in range(m)],
            outputs=[f"sigma{k}" for k in range(m)],
            states=len(self.y0),
        )

    def x(self, y: Array) -> Array:
        """The plant's states; and the differentiator's, each of size one, if it has the sine."""
        x = (y / self.units[:, None])[: self.n]
        if "differentiator" not in self.loop.parts:
            return x
        return np.vstack([x, y[self._z :] / self.loop.w ** np.arange(self.loop.order + 1)[:, None]])


def in_scipy(model: Model) -> Array:
    def rate(t: float, y: Array) -> Array:
        sigma = model.sigma(t, y)
        s = [controller(sigma[span], t) for controller, span in model.controllers]
        return model.rate(t, y, np.concatenate(s))

    result = solve_ivp(rate, model.times[[0, -1]], model.y0, FilippovSolver, model.times)
    if not result.success:
        raise RuntimeError(result.message)
    return model.x(result.y)


def in_control(model: Model) -> Array:
    plant = model.system()
    parts = [
        controller.to_control(inputs=plant.output_labels[span], outputs=plant.input_labels[span])
        for controller, span in model.controllers
    ]
    loop = ct.interconnect([plant, *parts], inplist=[], outlist=plant.output_labels)
    response = ct.input_output_response(
        loop, model.times, 0, model.y0, solve_ivp_method=FilippovSolver
    )
    return model.x(response.x)


def in_bdsim(model: Model) -> Array:
    def build(bd: Any) -> None:
        plant = ControlSystem(model.system(), model.y0, feedthrough=False, bd=bd)
        joined = bd.MUX(len(model.controllers))
        for port, (controller, span) in enumerate(model.controllers):
            part = bd.FUNCTION(lambda sigma, span: np.atleast_1d(sigma)[span], fargs=[span])
            bd.connect(plant >> part >> controller, joined[port])
        bd.connect(joined, plant)

    out = run_diagram(build, model.times[-1], dt=model.times[1])
    return model.x(np.array([np.interp(model.times, out.t, y) for y in out.x.T]))


def host_of(loop: Loop) -> Callable[[Model], Array]:
    """Plain SciPy for most, since it is the quickest."""
    return {0: in_bdsim, 1: in_control}.get(loop.seed % 8, in_scipy)
