"""The artificial bee colony of Karaboga and Basturk (2007), doi:10.1007/s10898-007-9149-x.

Checked against Karaboga and Akay's C program, in T. J. Choi's copy at github.com/gry-kiu/ABC.
Here a phase is one batch, so its bees do not see each other's results, and the scout takes its
employed bee's place in the next batch. Points are compared by f, since 1/(1 + f) ties below 1e-16.
"""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

import asktell
from asktell import option
from asktell.models import Floats, Ints
from asktell_swarm.operators import can_be_ranked, clip, improve, others
from asktell_swarm.population import Population


def attraction(sources: asktell.Results) -> Floats:
    """The chance that a passing onlooker stays at each source, from 0.1 to 1."""
    feasible = sources.violation == 0
    cost = np.where(feasible, sources.value, np.inf) if feasible.any() else sources.violation
    fitness = np.where(cost < 0, 1 - cost, 1 / (1 + np.abs(cost)))
    chance: Floats = 0.1 + 0.9 * fitness / (fitness.max() or 1.0)
    return chance


@attrs.define(eq=False)
class Abc(Population):
    """Artificial bee colony: changes one coordinate at a time, and abandons what stalls.

    `bests` holds the food sources. A bee works its own source and goes as an onlooker in turn,
    so the two phases take a generation each.
    """

    name = "abc"

    @attrs.frozen
    class Options:
        population: int = option(25, "Number of food sources: half the colony.", at_least=2)
        limit: int = option(100, "Fruitless trials before a source is abandoned.", at_least=1)

    trials: Ints = attrs.field(init=False)
    """Bees sent to each source since it last improved."""
    visited: Ints = attrs.field(init=False)
    """The source that each bee went to last."""
    onlooker_next: NDArray[np.bool_] = attrs.field(init=False)

    def start(self) -> None:
        super().start()
        self.visited = np.arange(len(self.x))
        self.trials = np.zeros_like(self.visited)
        self.onlooker_next = np.zeros(len(self.x), dtype=bool)

    def propose(self, rows: Ints) -> Floats:
        onlookers, sources = self.onlooker_next[rows], rows.copy()
        if onlookers.any():
            sources[onlookers] = self._onlookers()[rows[onlookers]]
        self.visited[rows], self.onlooker_next[rows] = sources, ~onlookers
        # An employed bee whose source has failed, or is the most exhausted, goes as a scout.
        spent = ~can_be_ranked(self.bests)
        spent[self.trials.argmax()] |= self.trials.max() >= self.options.limit
        scouts = spent[rows] & ~onlookers
        points = self._forage(sources)
        if scouts.any():
            points[scouts] = self.scatter(int(scouts.sum()))
            self.bests[rows[scouts]] = asktell.Results.unknown(points[scouts])
            self.trials[rows[scouts]] = 0
        return points

    def select(self, results: asktell.Results) -> None:
        self.remember(np.arange(len(results)), results)

    def remember(self, members: Ints, results: asktell.Results) -> None:
        self.trials[improve(self.bests, self.visited[members], results)] = 0

    def diagnostics(self) -> dict[str, Any]:
        return {"stalled": int(self.trials.max())}

    def _forage(self, sources: Ints) -> Floats:
        """v_j = x_j + φ·(x_j - x_kj), for one coordinate j and one other source k."""
        food, bees = self.bests.x, np.arange(len(sources))
        j = self.rng.integers(food.shape[1], size=len(bees))
        [k] = others(self.rng, len(food), sources, 1)
        points = food[sources]
        points[bees, j] += self.rng.uniform(-1, 1, len(bees)) * (food[sources, j] - food[k, j])
        self.trials += np.bincount(sources, minlength=len(food))
        return clip(points)

    def _onlookers(self) -> Ints:
        """Pass the sources in turn, again and again, until every onlooker has stayed at one."""
        chance = attraction(self.bests)
        chosen = np.empty(0, dtype=np.int64)
        while len(chosen) < len(chance):
            stays = self.rng.random((4, len(chance))) < chance
            chosen = np.concatenate([chosen, stays.nonzero()[1]])
        return chosen[: len(chance)]
