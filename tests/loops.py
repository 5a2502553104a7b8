"""One loop, x' = f(t, x, u) with u = controller(h(t, x)), run in each host or by brute force."""

from typing import NamedTuple

import control as ct
import numpy as np
from scipy.integrate import solve_ivp

from smc_blocks import UVC, VSC, ControlSystem, FilippovSolver
from smc_blocks._filippov import Memory
from smc_blocks.testing import run_diagram

LAWS = {"VSC": VSC, "UVC": UVC}


class Run(NamedTuple):
    t: np.ndarray
    x: np.ndarray
    u: np.ndarray


def state(t, x):
    return x


def as_system(controller, f, x0, h):
    m, n = controller.K.shape
    return ct.nlsys(
        lambda t, x, u, params: f(t, x, u),
        lambda t, x, u, params: h(t, x),
        inputs=[f"u[{j}]" for j in range(m)],
        outputs=[f"sigma[{i}]" for i in range(n)],
        states=len(x0),
    )


def in_scipy(controller, f, x0, T, h=state, **options):
    def field(t, x):
        return f(t, x, controller(h(t, x), t))

    memory = Memory(T)  # Keeps the log of the equivalent control until u has been read.
    result = solve_ivp(field, (0, T), x0, method=FilippovSolver, memory=memory, **options)
    assert result.success, result.message
    u = [controller(h(t, x), t) for t, x in zip(result.t, result.y.T, strict=True)]
    return Run(result.t, result.y, np.transpose(u))


def in_control(controller, f, x0, T, h=state, **options):
    parts = [as_system(controller, f, x0, h), controller.to_control()]
    loop = ct.interconnect(parts, inplist=[], outlist=["u"])
    response = ct.input_output_response(
        loop,
        np.linspace(0, T, 201),
        0,
        x0,
        solve_ivp_method=FilippovSolver,
        solve_ivp_kwargs=options,
    )
    return Run(response.t, response.x, response.y)


def in_bdsim(controller, f, x0, T, h=state, **options):
    def build(bd):
        block = controller.copy(bd=bd)
        plant = ControlSystem(as_system(controller, f, x0, h), x0, bd=bd)
        bd.connect(plant, block)
        bd.connect(block, plant)

    out = run_diagram(build, T, **({"solver_args": options} if options else {}))
    return Run(out.t, out.x.T, out.y.T[controller.K.shape[1] :])


HOSTS = [in_scipy, in_control, in_bdsim]


def of_relays(f, h, count=1):
    """The arguments of a host for a loop with ``count`` relay channels, whose u is s itself."""
    return {
        "controller": VSC(np.eye(count)),
        "f": lambda t, x, s: np.array(f(t, x, s), dtype=float),
        "h": lambda t, x: np.atleast_1d(h(t, x)).astype(float),
    }


def counted(function):
    """``function``, with the number of its calls in ``calls``."""

    def wrapper(*arguments):
        wrapper.calls += 1
        return function(*arguments)

    wrapper.calls = 0
    return wrapper


def fine_euler(controller, f, x0, times, h=state, step=2e-5):
    """The states at ``times``, from a chattering fixed-step run that shares no code with ours."""
    K, relay = controller.K, isinstance(controller, VSC)
    grid = np.linspace(0, times[-1], round(times[-1] / step) + 1)
    path = np.empty((len(grid), len(x0)))
    x = np.array(x0, dtype=float)
    for i, t in enumerate(grid):
        path[i] = x
        sigma = np.asarray(h(t, x))
        s = np.sign(sigma) if relay else sigma / (np.sqrt(sigma @ sigma) or 1)
        x = x + grid[1] * np.asarray(f(t, x, K @ s))
    return np.array([np.interp(times, grid, channel) for channel in path.T])
