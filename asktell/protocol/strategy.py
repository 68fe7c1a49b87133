"""The class that a method subclasses."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs
import numpy as np

from asktell.arrays import Floats, Ints
from asktell.protocol.problem import Problem, Run
from asktell.protocol.results import Results

PHASE_ASKED = "_phase"
"""Recorded with a generation's diagnostics: the phase that proposed it, if its results ended it."""


@attrs.define(eq=False)
class Strategy:
    """A search method. It minimises on the cube [-1, 1]^D.

    A subclass is an attrs class whose own fields are its whole state, in plain data. It sets
    `name`, writes `ask` and `tell`, and draws every random number from `self.rng`. The first
    paragraph of its docstring is its description. To have a type checker follow `self.options`,
    add the field `options: Options = attrs.field(kw_only=True)`.
    """

    name: ClassVar[str]
    state_version: ClassVar[int] = 1
    """Raise it when stored state would be misread. Studies then go on from their results."""
    handles_integers: ClassVar[bool] = False
    """If half of a generation shares one integer or choice, the core moves about 15% of the points
    off it, so that the search does not freeze there. True turns that off."""
    handles_objectives: ClassVar[bool] = False
    """True says that it reads `Results.values`, and so can have a study of several objectives."""

    handles_outputs: ClassVar[bool] = False
    """True has `Results.outputs` filled in, where the study has a formula.

    A search that starts again gets only the best and the latest of many long curves.
    """
    handles_cases: ClassVar[bool] = False
    """True has a design's cases run in turn, and the rest skipped once it can no longer win.

    Either way, a strategy gets one combined result for each design.
    """
    handles_fidelity: ClassVar[bool] = False
    """True has it choose each point's level, and see the results of the cheaper ones.

    Otherwise all its points are run at the last level.
    """
    steady_state: ClassVar[bool] = False
    """True has every result passed to `adopt` as it comes. `tell` is then never called."""

    @attrs.frozen
    class Options:
        """Replace this with a frozen attrs class in which every option has a default."""

    problem: Problem = attrs.field(kw_only=True, repr=False)
    options: Any = attrs.field(kw_only=True)
    rng: np.random.Generator = attrs.field(kw_only=True, repr=False)
    run: Run = attrs.field(kw_only=True, factory=Run, repr=False)

    def start(self) -> None:
        """Set up the state. Called once when a search begins, and not on resuming."""

    def ask(self) -> Floats:
        """One generation: a matrix with a row for each point, and at least one row."""
        raise NotImplementedError

    def tell(self, results: Results) -> None:
        """The results of that whole generation, in its order."""
        raise NotImplementedError

    def spare(self, count: int, so_far: Results) -> Floats | None:
        """Optional: up to `count` more points while a generation is out.

        `so_far` is that generation, `missing` where no result has come yet. The results of the
        spares go to `adopt`. The core makes up whatever is not offered.
        """
        return None

    def adopt(self, results: Results) -> None:
        """Optional: take in spare, late and added results. A generation may be out meanwhile."""

    def order_cases(self, points: Floats) -> Ints:
        """Optional, with `handles_cases`: for each point, the cases' indices in running order."""
        return np.tile(np.arange(self.problem.cases), (len(points), 1))

    def choose_levels(self, keys: Ints) -> Ints:
        """Optional, with `handles_fidelity`: an index into `Problem.costs` for each point.

        The core takes the last level where no whole run would fit the budget afterwards.
        """
        return np.full(len(keys), len(self.problem.costs) - 1)

    def diagnostics(self) -> dict[str, Any]:
        """Optional: the strategy's view of itself, as numbers and strings by name."""
        return {}


def description_of(strategy: type[Strategy]) -> str:
    return " ".join((strategy.__doc__ or "").strip().split("\n\n")[0].split())
