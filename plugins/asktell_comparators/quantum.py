"""Quantum-behaved PSO with the mean best position, after Sun, Feng and Xu.

The step is that of QuantumPSO.cpp in github.com/omelet25/ParticleSwarmOptimization, and alpha
falls from 1 to 0.5 as in qpso.py of github.com/ephrem-admasu/qpso. Neither is by those authors.
"""

from typing import Any

import attrs
import numpy as np

from asktell import option
from asktell.models import Floats, Ints
from asktell_swarm import options
from asktell_swarm.operators import clip, pull
from asktell_swarm.population import Population


@attrs.define(eq=False)
class Qpso(Population):
    """Particles without velocity, drawn around a point between their own and the swarm's best."""

    name = "qpso"

    @attrs.frozen
    class Options:
        population: int = options.population(50, at_least=2)
        generations: int = options.generations(1000)
        alpha: float = option(1.0, "Contraction coefficient at the start.", above=0, at_most=10)
        alpha_end: float = option(0.5, "Contraction coefficient at the end.", above=0, at_most=10)

    def contraction(self) -> float:
        o = self.options
        return float(o.alpha_end + (o.alpha - o.alpha_end) * self.remaining)

    def propose(self, rows: Ints) -> Floats:
        own = self.bests.x[rows]
        attractor = own + pull(self.rng, 1.0, self.leader, own)
        reach = self.contraction() * np.abs(self.mean_best - self.x[rows])
        # ±ln(1/u), with either sign as likely, is a standard Laplace variate.
        return clip(attractor + reach * self.rng.laplace(size=own.shape))

    def diagnostics(self) -> dict[str, Any]:
        return {"contraction": self.contraction()}
