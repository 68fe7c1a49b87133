"""The model-based search as a strategy."""

from typing import Any

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Ints
from asktell_bayes.archive import Archive
from asktell_bayes.context import Context
from asktell_bayes.given import propose_given
from asktell_bayes.local_model import Tuning
from asktell_bayes.pareto_search import ParetoSearch
from asktell_bayes.pool_search import PoolSearch
from asktell_bayes.search import ModelSearch

_MOST_DIMENSIONS = 1000


@attrs.define(eq=False)
class SteadyState(asktell.Strategy):
    """The base of a strategy that has no generations: it takes each result as it comes."""

    handles_integers = True
    handles_objectives = True
    handles_outputs = True
    handles_cases = True
    steady_state = True

    archive: Archive = attrs.field(init=False, factory=Archive)
    given_tuning: Tuning | None = attrs.field(init=False, default=None)
    """That of the models which choose a batch with `given` or `same`."""

    def propose(self, now: Context, count: int | None) -> Floats:
        """`count` points, or as many as it would like."""
        raise NotImplementedError

    def observe(self, now: Context, results: asktell.Results) -> None:
        raise NotImplementedError

    def evidence(self) -> asktell.Results | None:
        """The results for those models, or None to leave such a batch to `propose` and the core."""
        raise NotImplementedError

    def ask(self) -> Floats:
        workers = self.run.workers
        free = max(1, workers - len(self.run.pending)) if workers > 1 else None
        return self._propose(free)

    def spare(self, count: int, so_far: asktell.Results) -> Floats:
        return self._propose(count)

    def adopt(self, results: asktell.Results) -> None:
        with np.errstate(all="ignore"):  # values of any size may come
            if len(self.problem.costs) > 1 and (is_cheaper := results.cost < 1).any():
                self.observe(self._context(), results[is_cheaper])
                results = results[~is_cheaper]
            if len(results):
                self.observe(self._context(), self.archive.take(self.problem, results))

    def order_cases(self, points: Floats) -> Ints:
        return self.archive.order_cases(self.problem, points)

    def _propose(self, count: int | None) -> Floats:
        with np.errstate(all="ignore"):
            now = self._context()
            if (now.given is None and now.same is None) or (results := self.evidence()) is None:
                return self.propose(now, count)
            self.given_tuning = self.given_tuning or Tuning()
            return propose_given(now, results, self.given_tuning, count)

    def _context(self) -> Context:
        run = self.run
        return Context(
            self.problem,
            self.rng,
            run.workers,
            run.asked,
            run.next_key,
            lambda: run.pending.x,
            archive=self.archive,
            given=run.given,
            same=run.same,
            available=run.available,
        )


@attrs.define(eq=False)
class Bayes(SteadyState):
    """Bayesian optimization in a trust region. Every result informs every step."""

    name = "bayes"

    search: ModelSearch | ParetoSearch | PoolSearch = attrs.field(init=False)
    seen: set[int] = attrs.field(init=False, factory=set)
    """Unused. State of format 2 has it, and without it a new field would look like its new name."""

    def start(self) -> None:
        if self.problem.dimension > _MOST_DIMENSIONS:
            raise asktell.InputError(
                f"'bayes' is limited to {_MOST_DIMENSIONS:,} parameters. Use the default strategy."
            )
        if self.problem.pool is not None:
            self.search = PoolSearch.blank(self.problem)
        elif self.problem.objectives > 1:
            self.search = ParetoSearch.blank(self.problem)
        else:
            self.search = ModelSearch.blank(self.problem)

    def propose(self, now: Context, count: int | None) -> Floats:
        if isinstance(self.search, PoolSearch):
            return self.search.propose(now, count)
        if isinstance(self.search, ModelSearch) and self.search.has_converged(now):
            self.search.restart(now)
        return self.search.propose(now, count or self.search.wanted(now))

    def observe(self, now: Context, results: asktell.Results) -> None:
        self.search.observe(now, results)

    def evidence(self) -> asktell.Results | None:
        return None if isinstance(self.search, PoolSearch) else self.search.results

    def diagnostics(self) -> dict[str, Any]:
        return self.search.diagnostics()
