"""CMA-ES as a strategy: generations, restarts with doubled populations, and outside results.

Each run starts at `x0` or at the best of one uniform generation. A sample is evaluated where it is
clipped to, and ranked lower by its distance outside, so a bound can be reached exactly. The spread
of an integer never falls below a fifth of a step. Spare, late and added results join the next
update, shortened to a length that a sample could have, and one that is the best moves the search.
"""

from typing import Any

import attrs
import numpy as np

import asktell
from asktell import option
from asktell.models import Floats
from asktell_cmaes.evolution import Evolution
from asktell_cmaes.gaussian import Gaussian, default_population
from asktell_swarm.operators import WIDTH, any_of, clip, has_constraints

FULL_MODEL_LIMIT = 200
"""Above this dimension a full covariance takes too many evaluations to learn."""
_MOST_DOUBLINGS = 7


@attrs.define(eq=False)
class CmaEs(asktell.Strategy):
    """Active CMA-ES with restarts. Learns how the parameters interact, from ranks alone."""

    name = "cma-es"

    @attrs.frozen
    class Options:
        population: int | None = option(
            None, "Samples in a generation of the first run. By default 4 + 3 ln D.", at_least=2
        )
        step: float = option(0.2, "First spread, as a share of the range.", above=0, at_most=0.5)
        growth: float = option(
            2.0, "Each restart multiplies the population.", at_least=1, at_most=4
        )
        diagonal: bool | None = option(
            None,
            f"Learn only each parameter's scale. By default, above {FULL_MODEL_LIMIT} of them.",
        )

    evolution: Evolution = attrs.field(init=False)
    restarts: int = attrs.field(init=False, default=0)
    samples: Floats = attrs.field(init=False)
    """The open generation, before clipping."""
    points: Floats = attrs.field(init=False)
    extra: asktell.Results | None = attrs.field(init=False, default=None)
    """Spare, late and added results that wait for the next update."""
    record: tuple[float, float] = attrs.field(init=False, default=(np.inf, np.inf))
    anchored: bool = attrs.field(init=False, default=False)
    """Whether this run has a place to start from. Until then it samples the whole cube."""

    def start(self) -> None:
        if self.options.diagonal is False and self.problem.dimension > 10 * FULL_MODEL_LIMIT:
            raise asktell.InputError(
                f"A full covariance is limited to {10 * FULL_MODEL_LIMIT:,} parameters. "
                "Leave the option diagonal out."
            )
        self._begin_run(self.problem.x0)

    def ask(self) -> Floats:
        self.samples = self._draw(self.evolution.population)
        self.points = clip(self.samples.copy())
        return self.points

    def spare(self, count: int, so_far: asktell.Results) -> Floats:
        return clip(self._draw(count))

    def tell(self, results: asktell.Results) -> None:
        samples, foreign = self.samples, None
        is_as_asked = results.x.tobytes() == self.points.tobytes()
        if self.extra is not None or not is_as_asked or any_of(results.missing):
            moved, came = results.x != self.points, ~results.missing
            samples, foreign = np.where(moved, results.x, samples)[came], moved.any(axis=1)[came]
            results = results[came]
            if self.extra is not None:
                samples = np.concatenate([samples, self.extra.x])
                foreign = np.concatenate([foreign, np.ones(len(self.extra), dtype=bool)])
                results, self.extra = asktell.Results.concatenate([results, self.extra]), None
        if len(results) < 2:
            self.extra = results if len(results) else None
            return
        best = self._note_best(results)
        # A failure that came with its constraints shows the way to where evaluations succeed.
        is_led = results.violation.item(best) == np.inf and has_constraints(results[best])[0]
        if self.anchored:
            self.evolution.learn(self.problem, samples, results, foreign)
            if not is_led:
                self.evolution.watch(self.problem, results, self.record)
        elif results.succeeded[best] or is_led:
            self._begin_run(results.x[best])
        if self.evolution.ending:
            self.restarts += 1
            self._begin_run(None)

    def adopt(self, results: asktell.Results) -> None:
        results = results[results.order()]
        record = self.record
        self._note_best(results)
        if self.record < record and results.slot[0] < 0:
            self._move_to(results)
            return
        parts = [results] if self.extra is None else [results, self.extra]
        extra = asktell.Results.concatenate(parts)
        self.extra = extra[extra.order()[: 10 * self.evolution.population]]

    def diagnostics(self) -> dict[str, Any]:
        evolution = self.evolution
        return {
            "sigma": evolution.gaussian.widest,
            "population": evolution.population,
            "restarts": self.restarts,
        }

    def _draw(self, count: int) -> Floats:
        if self.anchored:
            return self.evolution.gaussian.sample(self.rng, count)
        return self.rng.uniform(-1, 1, (count, self.problem.dimension))

    def _note_best(self, results: asktell.Results) -> int:
        row = results.best_row()
        self.record = min(self.record, (results.violation.item(row), results.value.item(row)))
        return row

    def _begin_run(self, mean: Floats | None) -> None:
        o, n = self.options, self.problem.dimension
        size = (o.population or default_population(n)) * min(
            o.growth ** min(self.restarts, 100), 2**_MOST_DOUBLINGS
        )
        diagonal = n > FULL_MODEL_LIMIT if o.diagonal is None else o.diagonal
        self.anchored = mean is not None
        centre = np.zeros(n) if mean is None else mean
        gaussian = Gaussian.sphere(centre, o.step * WIDTH, diagonal=diagonal)
        self.evolution = Evolution(gaussian, max(o.population or 0, int(min(size, 1e7 / n))))

    def _move_to(self, ranked: asktell.Results) -> None:
        """Go on from a record set elsewhere, at the scale of the results around it."""
        best = ranked.x[0]
        distance = np.linalg.norm(self.evolution.gaussian.whiten(best))
        if self.anchored and distance < 2 * np.sqrt(len(best)):
            self.evolution.gaussian.mean = best.copy()
            return
        self._begin_run(best)
        gaussian, near = self.evolution.gaussian, ranked.x[1 : 1 + self.evolution.population]
        scale = float(np.sqrt(np.mean((near - best) ** 2))) if len(near) > 2 else np.inf
        gaussian.sigma = min(gaussian.sigma / 2, max(scale, 1e-9))
