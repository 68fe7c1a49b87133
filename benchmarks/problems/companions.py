"""What an engineer may have beside a problem: a coarse model of it, and a related one."""

from collections.abc import Callable

import attrs
import numpy as np

from asktell.arrays import Floats
from benchmarks.problems import electronics, fits, mechanics, processes
from benchmarks.problems.problem import Problem

COARSE_RUNS = 10
"""Those that cost as much as one true run."""
COARSE: dict[str, Callable[[], Problem]] = {
    "lynx_hare": lambda: fits.lynx_hare(euler_steps=8),
    "hymod": lambda: fits.hymod(days=550),
    "airfoil": lambda: mechanics.airfoil(network="xxsmall"),
    "antenna_array": lambda: electronics.antenna_array(samples=30),
    "svr_tuning": lambda: processes.svr_tuning(rows=slice(130)),
    "epidemic": lambda: fits.epidemic(euler_steps=4),
    "lens": lambda: electronics.lens(rays=3),
    "microgrid": lambda: processes.microgrid(days=5),
}
RELATED: dict[str, Callable[[], Problem]] = {
    "lynx_hare": lambda: fits.lynx_hare(years=12),
    "hymod": lambda: fits.hymod(first_day=731),
    "airfoil": lambda: mechanics.airfoil(degrees=2.5, reynolds=5e5),
    "opamp": lambda: electronics.opamp(speed_n=1.1, speed_p=0.9, farads=5e-12),
    "antenna_array": lambda: electronics.antenna_array(beam_degrees=6),
    "water_network": lambda: processes.water_network([1.2, 0.7, 0.8, 0.9, 0.7, 1]),
    "truss10": lambda: mechanics.truss10((0, 50, 0, -150, 0, 50, 0, -150)),
    "svr_tuning": lambda: processes.svr_tuning(rows=slice(220, None)),
    "epidemic": lambda: fits.epidemic(weeks=9),
    "lens": lambda: electronics.lens(field=0.02),
    "microgrid": lambda: processes.microgrid(demand=0.75),
}


def mirror(problem: Problem, x: Floats) -> Floats:
    """The design at the other end of every parameter's range."""
    low, high, kinds = map(np.array, zip(*problem.variables, strict=True))
    with np.errstate(all="ignore"):
        return np.where(kinds == "log", low * high / x, low + high - x).clip(low, high)


def mirrored(problem: Problem) -> Problem:
    """A companion that misleads."""
    return attrs.evolve(problem, model=lambda x: problem.model(mirror(problem, x)))
