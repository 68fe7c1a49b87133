"""Engineering and science problems, in three sets, with the scale on which each is scored."""

import functools
import json
import math
from pathlib import Path
from typing import NamedTuple

from benchmarks.problems import electronics, fits, mechanics, processes
from benchmarks.problems.problem import Problem

_MAKERS = {
    "main": (
        *(fits.lynx_hare, fits.pv_diode, fits.hymod),
        *(mechanics.airfoil, mechanics.cassini2, mechanics.truss10),
        *(electronics.opamp, electronics.antenna_array),
        *(processes.water_network, processes.svr_tuning),
    ),
    "further": (
        *(fits.drug_levels, mechanics.suspension, electronics.coating),
        *(processes.controller, processes.reactor, processes.heat_exchanger),
        *(processes.wind_farm, processes.inventory),
    ),
    # No choice in any strategy may be made by looking at these.
    "held out": (
        *(fits.epidemic, mechanics.linkage, mechanics.rocket),
        *(electronics.inductor, electronics.lens, processes.microgrid),
    ),
}
SETS = {label: [make.__name__ for make in makers] for label, makers in _MAKERS.items()}
_DECADES = 3


class Scale(NamedTuple):
    start: float
    """About the best of ten random points, or the median feasible one where those are rare."""
    best: float
    """The best value known."""

    @property
    def gap(self) -> float:
        return self.start - self.best

    def score(self, value: float | None) -> float:
        """The share of three decades by which the gap to the best known value has shrunk."""
        if value is None or not math.isfinite(value):
            return 0.0
        decades = math.log10(self.gap / max(value - self.best, 1e-300))
        return min(max(decades / _DECADES, 0.0), 1.0)


@functools.cache
def problem_named(name: str) -> Problem:
    return next(make for makers in _MAKERS.values() for make in makers if make.__name__ == name)()


def scale_of(name: str) -> Scale:
    return Scale(**json.loads(Path(__file__).with_name("scales.json").read_text("utf-8"))[name])
