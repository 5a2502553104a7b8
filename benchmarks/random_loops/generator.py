"""Small loops, each drawn from its seed.

    x' = A x + B a + d + d_wave sin(w t) - friction sgn(x) + product s_0 s_1 + d_pulse pulse(t)
    sigma = C x + curve x_last |x_last| - r - r_wave sin(w t + 1) - r_step (t > t_step)
    v = K s + L x + eta - root sqrt(|sigma|) s,        eta' = -twist s
    u = stage(v),        lag a' = u - a

s is the switching function of sigma. The stage is a dead zone and then a saturation, or else it
is at one limit or the other, by the sign of v. Where ``lag`` is 0, a = u. One of Levant's
differentiators may be appended, which acts on nothing: on x_0 as an observer, or on sin(w t).
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

T = 2.0
MOST = 4
"""The most states, and the most channels."""
CHANCES = {
    "unit vector": 0.3,
    "shared surface": 0.2,
    "super-twisting": 0.15,
    "saturation": 0.25,
    "dead zone": 0.12,
    "on/off stage": 0.12,
    "product": 0.08,
    "lag": 0.12,
    "friction": 0.15,
    "curved surface": 0.15,
    "moving reference": 0.35,
    "step": 0.2,
    "other units": 0.25,
}
ADDED = {"square wave": 0.06, "pulse train": 0.06, "observer": 0.08, "differentiator": 0.04}
"""These are drawn apart, so that a seed gives the same loop with them and without."""


@dataclass
class Loop:
    seed: int
    x0: Array
    A: Array
    B: Array
    C: Array
    K: Array
    L: Array
    d: Array
    d_wave: Array
    friction: Array
    product: Array
    curve: Array
    r: Array
    r_wave: Array
    r_step: Array
    root: Array
    twist: Array
    dead: Array
    low: Array
    high: Array
    on_off: Array
    lag: Array
    w: float
    t_step: float
    multiple: Array
    """Of the surface that each channel shares with another; otherwise 1."""
    ball: int = 0
    """So many channels, the first, make up a unit vector. The rest are relays."""
    one_block: bool = True
    """Whether the relays are the channels of one block, or a block each."""
    state_units: Array | float = 1.0
    sigma_unit: float = 1.0
    time_unit: float = 1.0
    d_pulse: Array | float = 0.0
    pulse: tuple[float, float, float] = (1.0, 0.0, 0.0)
    """Its period, its width and when it first rises."""
    order: int = 0
    """Of the differentiator, which may be ``recursive``, and written ``by_hand`` with np.sign."""
    recursive: bool = False
    by_hand: bool = False
    parts: list[str] = field(default_factory=list)


def draw(seed: int) -> Loop:
    rng = np.random.default_rng(seed)
    wanted = {part for part, chance in CHANCES.items() if rng.random() < chance}
    m = int(rng.choice([2, 3] if "unit vector" in wanted else [1, 1, 2, 2, 3]))
    ball = int(rng.integers(2, m + 1)) if "unit vector" in wanted else 0
    if ball == m:
        wanted -= {"shared surface", "super-twisting"}
    if "super-twisting" in wanted:
        wanted -= {"shared surface", "on/off stage", "product", "lag"}
    if m == 1:
        wanted -= {"product"}
    loop = _plain(seed, rng, m, "shared surface" in wanted)
    loop.ball, loop.parts = ball, [part for part in CHANCES if part in wanted]
    _add_parts(loop, rng)
    if "shared surface" in wanted:
        for values in (loop.C, loop.curve, loop.r, loop.r_wave, loop.r_step):
            values[-1] = loop.multiple[-1] * values[-2]
    return loop


def extended(loop: Loop) -> Loop:
    rng = np.random.default_rng([loop.seed, 1])
    wanted = [part for part, chance in ADDED.items() if rng.random() < chance]
    loop = replace(loop, parts=loop.parts.copy())
    for part in wanted:
        if part in ("square wave", "pulse train") and not np.any(loop.d_pulse):
            period = float(_between(rng, 0.05, 0.6))
            duty = 0.5 if part == "square wave" else float(_between(rng, 0.05, 0.2))
            loop.pulse = period, duty * period, rng.choice([0, 0.3, 0.75]) * period
            loop.d_pulse = _between(rng, -0.3, 0.3, len(loop.x0)) / duty
        elif part in ("observer", "differentiator") and not loop.order:
            loop.order, loop.by_hand = int(rng.integers(1, 4)), bool(rng.random() < 0.5)
            loop.recursive = loop.by_hand and bool(rng.random() < 0.5)
        else:
            continue
        loop.parts.append(part)
    return loop


def _between(rng: np.random.Generator, low: float, high: float, *shape: int) -> Array:
    """With two decimals, as people type them, so that coincidences happen."""
    return np.round(rng.uniform(low, high, shape), 2)


def _plain(seed: int, rng: np.random.Generator, surfaces: int, shared: bool) -> Loop:
    """Coupled relays that mostly reach their surfaces, under a load that may drive them off."""
    n, m = int(rng.integers(surfaces, MOST + 1)), surfaces + shared
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0] if rng.random() < 0.6 else np.eye(n)
    coupling = rng.choice([0, 0.3, 0.6, 1.0]) * rng.uniform(-1, 1, (n, surfaces))
    coupling[range(surfaces), range(surfaces)] = 1
    B, C = turn.T @ coupling, turn[:surfaces]
    multiple, gains = np.ones(m), _between(rng, 1, 3, m)
    if shared:
        multiple[-1] = rng.choice([1, -1, 2.5, -0.3])
        push = np.sign(multiple[-1]) * rng.uniform(-0.3, 1) * B[:, -1] + rng.uniform(-0.5, 0.5, n)
        B, C = np.column_stack([B, push]), np.vstack([C, C[-1]])
    present = rng.random(5) < [0.8, 0.3, 0.7, 0.5, 0.9]
    zeros: dict[str, Any] = {name: np.zeros(n) for name in ("friction", "product")}
    for name in ("curve", "r", "r_wave", "r_step", "root", "twist", "dead", "on_off", "lag"):
        zeros[name] = np.zeros(m)
    return Loop(
        seed,
        x0=present[4] * _between(rng, -1, 1, n),
        A=present[0] * (_between(rng, -0.8, 0.8, n, n) - np.eye(n) / 2),
        B=np.round(B, 2),
        C=np.round(C, 2),
        K=-np.diag(gains),
        L=present[1] * _between(rng, -0.6, 0.6, m, n),
        d=present[2] * _between(rng, -0.6, 0.6, n),
        d_wave=present[3] * rng.choice([0.5, 2]) * _between(rng, -1, 1, n),
        low=np.full(m, -np.inf),
        high=np.full(m, np.inf),
        w=float(_between(rng, 1, 6)),
        t_step=float(_between(rng, 0.6, 1.4)),
        multiple=multiple,
        one_block=bool(rng.random() < 0.5),
        **zeros,
    )


def _add_parts(loop: Loop, rng: np.random.Generator) -> None:
    (m, n), gains = loop.C.shape, -np.diag(loop.K).copy()

    def some() -> NDArray[np.bool_]:
        return (rng.random(m) < 0.6) | (np.arange(m) == rng.integers(m))

    for part in loop.parts:
        match part:
            case "super-twisting":
                loop.K[-1, -1], loop.twist[-1] = 0, _between(rng, 2, 8)
                loop.root[-1] = np.round(rng.uniform(1, 2) * np.sqrt(loop.twist[-1]), 2)
            case "saturation":
                cut = some()
                limits = np.round(gains * rng.uniform(0.4, 1.2, m), 2)
                loop.high[cut] = limits[cut]
                loop.low[cut] = -(limits * rng.choice([1, 1, 0.5, 0], m))[cut]
            case "dead zone":
                loop.dead = some() * _between(rng, 0.1, 0.5, m)
            case "on/off stage":
                chosen = some()
                loop.on_off[chosen], loop.high[chosen] = 1, gains[chosen]
                loop.low[chosen] = -(gains * rng.choice([0, 0.5, 1], m))[chosen]
            case "product":
                loop.product = _between(rng, -0.5, 0.5, n)
            case "lag":
                loop.lag = some() * _between(rng, 0.05, 0.3, m)
            case "friction":
                loop.friction[rng.integers(n)] = _between(rng, 0.1, 1.2)
            case "curved surface":
                loop.curve = some() * _between(rng, -0.3, 0.3, m)
            case "moving reference":
                loop.r, loop.r_wave = _between(rng, -0.5, 0.5, m), _between(rng, -0.3, 0.3, m)
            case "step":
                loop.r_step = some() * _between(rng, -0.6, 0.6, m)
            case "other units":
                loop.state_units = 10.0 ** rng.integers(-3, 4, n)
                loop.sigma_unit, loop.time_unit = 10.0 ** rng.integers(-3, 4, 2)
