"""Several objectives: the model-based search first, and cheaper ones where runs are plentiful.

Those are the searches for one objective, each run on a weighted sum, which reach new parts of the
front; and variations of its members, which fill it.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

import asktell
from asktell.models import Floats, pareto
from asktell_auto.policy import Policy, model_runs
from asktell_auto.portfolio import Portfolio
from asktell_auto.trade_offs.variation import Variation
from asktell_bayes import settings
from asktell_bayes.context import Context
from asktell_bayes.pareto_search import ParetoSearch

_REASONS = {
    "model": "every result informs every step",
    "weighted sum": "a search for one objective may reach a new part of the front",
    "variation": "the front is filled in",
}


@attrs.define(eq=False)
class WeightedSum:
    """A search for one objective, on a sum of them all."""

    weights: Floats
    origin: Floats
    search: Portfolio
    budget: int
    spent: int = 0

    def context(self, now: Context) -> Context:
        problem = attrs.evolve(
            now.problem, objectives=1, reference=None, budget=self.budget, x0=None
        )
        return attrs.evolve(now, problem=problem, spent=self.spent)

    def observe(self, now: Context, results: asktell.Results) -> None:
        sums = ((results.values - self.origin) @ self.weights).clip(-1e300, 1e300)
        value = np.where(results.succeeded, np.nan_to_num(sums), np.inf)
        plain = results.violation, results.constraints, results.missing, results.slot, results.key
        self.search.observe(self.context(now), asktell.Results(results.x, value, *plain))


@attrs.define(eq=False)
class FrontPortfolio:
    policy: Policy
    model: ParetoSearch
    """It also keeps the front, for all."""
    variation: Variation = attrs.Factory(Variation)
    weighted: WeightedSum | None = None
    sums: int = 0
    summed: int = 0
    """The evaluations of them all."""
    sum_gain: float = 0.0
    """The hypervolume that each has lately added."""
    phase: str = "model"
    """That of the latest points. It is only reported."""

    def diagnostics(self) -> dict[str, Any]:
        return {"phase": self.phase, "reason": _REASONS[self.phase], "front": len(self.model.front)}

    def propose(self, now: Context, count: int | None) -> Floats:
        if self.policy.model and now.spent < model_runs(now.problem):
            self.phase = "model"
            return self.model.propose(now, count or self.model.wanted(now))
        if self.weighted is not None and self.weighted.spent >= self.weighted.budget:
            self.weighted = None
        if len(self.model.front) and not self._is_sum_due(now):
            self.phase = "variation"
            return self.variation.propose(now, self.model.front, count or settings.VARIATION_BATCH)
        weighted = self.weighted = self.weighted or self._next_sum(now)
        self.phase = "weighted sum"
        points = weighted.search.propose(weighted.context(now), count)
        weighted.spent += len(points)
        self.summed += len(points)
        return points

    def observe(self, now: Context, results: asktell.Results) -> None:
        front, memory = self.model.front, settings.SUM_MEMORY * now.problem.dimension
        for row, key in enumerate(results.key.tolist()):
            is_summed = self.weighted is not None and key in self.weighted.search.awaited
            gain, is_credited = 0.0, is_summed or key in self.variation.operators
            if is_credited and results.violation[row] == 0 and len(front):
                gain = _gain(front.values, results.values[row], *front.box(now.problem))
            self.variation.credit(key, gain)
            if is_summed:
                self.sum_gain += (gain - self.sum_gain) / memory
        self.model.observe(now, results)
        if (weighted := self.weighted) is not None:
            own = [key in weighted.search.awaited for key in results.key.tolist()]
            if any(own):
                weighted.observe(now, results[np.array(own)])

    def _budget_of_sum(self, now: Context) -> int:
        even = settings.SUM_SHARE * (now.problem.budget or 2 * now.spent)
        return int(max(even, settings.RUNS_PER_SUM * now.problem.dimension))

    def _is_sum_due(self, now: Context) -> bool:
        """After the first, they have the turns that variation does not earn, until near the end.

        They gain in rare jumps, so they keep a least share. A surface needs far more variations
        than a curve does.
        """
        budget, cost = now.problem.budget or np.inf, self._budget_of_sum(now)
        if self.weighted is None and now.spent + cost / 2 > (1 - settings.FILLING_SHARE) * budget:
            return False
        least = settings.LEAST_SUM_SHARES[now.problem.objectives > 2]
        if self.summed < max(cost, least * now.spent):
            return True
        is_most = self.summed > settings.MOST_SUM_SHARE * now.spent
        return not is_most and self.sum_gain > self.variation.gains.mean()

    def _next_sum(self, now: Context) -> WeightedSum:
        """The middle of the front, then each end, then anywhere."""
        problem, front, count = now.problem, self.model.front, now.problem.objectives
        if not self.sums:
            weights = np.ones(count)
        elif self.sums <= count:
            weights = settings.SUM_FLOOR + np.eye(count)[self.sums - 1]
        else:
            weights = now.rng.dirichlet(np.full(count, 2.0))
        known = self.model.results
        origin, spans = np.zeros(count), np.ones(count)
        if len(front):
            origin, spans = front.box(problem, known.values[known.succeeded])
        policy = attrs.evolve(self.policy, model=False)
        budget, self.sums = self._budget_of_sum(now), self.sums + 1
        weighted = WeightedSum(weights / spans, origin, Portfolio.blank(problem, policy), budget)
        latest, members = (
            known[-settings.HANDED_ON :],
            front.members[:: 1 + len(front) // settings.HANDED_ON],
        )
        if len(known := asktell.Results.concatenate([latest, members])):
            # With a slot they are not taken for the user's hints, so the search starts wide.
            known.slot[:], known.key[:] = 0, -1
            weighted.observe(now, known)
        return weighted


def _gain(front: Floats, new: Floats, reference: Floats, spans: Floats) -> float:
    """The hypervolume that a result adds, or for many objectives just whether it adds any."""
    if (front <= new).all(axis=1).any() or (new >= reference).any():
        return 0.0
    if len(new) > 3:
        return 1.0
    shaded = (np.maximum(front, new) - reference) / spans
    own = float(np.prod((reference - new.clip(-1e100)) / spans))
    return min(max(own - pareto.hypervolume(shaded, np.zeros(len(new))), 0.0), 1.0)
