"""Storn and Price's differential evolution, DE/rand/1/bin.

Checked against SciPy 1.17's `differential_evolution` with `rand1bin` and deferred updating. It
clips at a bound, where SciPy redraws, so that an optimum on a bound is reached.
"""

import attrs
import numpy as np

import asktell
from asktell import option
from asktell.models import Floats, Ints
from asktell_swarm.operators import clip, others
from asktell_swarm.population import Population


@attrs.define(eq=False)
class De(Population):
    """Classic differential evolution, DE/rand/1/bin."""

    name = "de"

    @attrs.frozen
    class Options:
        population: int = option(50, "Number of members.", at_least=4)
        mutation: float = option(0.6, "The differential weight F.", above=0, at_most=2)
        crossover: float = option(0.8, "The crossover probability CR.", at_least=0, at_most=1)

    def propose(self, rows: Ints) -> Floats:
        o, members = self.options, self.bests.x
        base, plus, minus = members[others(self.rng, len(members), rows, 3)]
        mutant = base + o.mutation * (plus - minus)
        crossed = self.rng.random(mutant.shape) < o.crossover
        crossed[np.arange(len(rows)), self.rng.integers(mutant.shape[1], size=len(rows))] = True
        return clip(np.where(crossed, mutant, members[rows]))

    def select(self, results: asktell.Results) -> None:
        # A trial also wins a tie, so that the population can cross a plateau.
        wins = ~self.bests.better_than(results)
        self.bests[wins] = results[wins]
