"""L-SHADE: Tanabe and Fukunaga (2014), doi:10.1109/CEC.2014.6900380.

The usual population of 18·D suits 10,000·D evaluations, and cannot converge in far fewer. So the
default is the smaller of that and a sixtieth of the budget, and at least 10. Without a budget it
shrinks over 10,000·D evaluations. A crossover rate that has fallen to 0 is free to rise again.
"""

from typing import Any

import attrs
import numpy as np

import asktell
from asktell import option
from asktell.models import Floats, Ints
from asktell_swarm.operators import can_be_ranked, replace_worst, welcome

_MOST_NUMBERS = 10_000_000


@attrs.define(eq=False)
class Trials:
    """The trial vectors of the open generation and its spares, by slot."""

    parent: Ints
    scale: Floats
    crossover: Floats
    first_key: int = 0


@attrs.define(eq=False)
class LShade(asktell.Strategy):
    """Differential evolution that tunes itself and shrinks its population. For rugged problems."""

    name = "l-shade"

    @attrs.frozen
    class Options:
        population: int | None = option(
            None, "Size at the start. By default 18·D, or less if the budget is small.", at_least=4
        )
        final_population: int = option(4, "Size when the budget ends.", at_least=4)
        memory: int = option(
            6, "Successful settings that are remembered.", at_least=1, at_most=1000
        )
        greed: float = option(0.11, "Share p of the best that lead.", above=0, at_most=1)
        archive: float = option(2.6, "Beaten parents kept, per member.", at_least=0, at_most=10)

    members: asktell.Results = attrs.field(init=False)
    largest: int = attrs.field(init=False)
    archive: Floats = attrs.field(init=False)
    scales: Floats = attrs.field(init=False)
    crossovers: Floats = attrs.field(init=False)
    updates: int = attrs.field(init=False, default=0)
    trials: Trials | None = attrs.field(init=False, default=None)
    """None while the population is being drawn."""
    successes: list[Floats] = attrs.field(init=False, factory=list)
    """Rows of scale, crossover rate and gain, since the memory was last updated."""
    late: dict[int, tuple[int, float, float]] | None = attrs.field(init=False, default=None)
    """By key, the parent, scale and crossover rate of trials of earlier generations that are out.
    None in state from format 1, where a late result stands in for the open trial of its slot."""

    @property
    def horizon(self) -> int:
        return self.problem.budget or 10_000 * self.problem.dimension

    def start(self) -> None:
        n = self.problem.dimension
        # The paper has 10,000·D evaluations. With far fewer, 18·D members never converge.
        affordable = min(18 * n, self.horizon // 60, _MOST_NUMBERS // n)
        self.largest = self.options.population or max(affordable, 10)
        self.members = asktell.Results.unknown(self._scatter(self.largest))
        self.archive, self.late = np.empty((0, n)), {}
        self.scales = np.full(self.options.memory, 0.5)
        self.crossovers = np.full(self.options.memory, 0.5)

    def ask(self) -> Floats:
        known = can_be_ranked(self.members)
        if not known.any() or (self.trials is None and not known.all() and not self.updates):
            self.trials = None
            return self._scatter(max(4, int(np.count_nonzero(~known))))
        self._note_late_trials()
        self._shrink()
        none = np.empty(0)
        self.trials = Trials(none.astype(np.int64), none, none, self.run.next_key)
        return self._breed(self.trials, len(self.members))

    def spare(self, count: int, so_far: asktell.Results) -> Floats:
        if self.trials is None:
            return self._scatter(count)
        self._select(self.trials, so_far)
        return self._breed(self.trials, count)

    def tell(self, results: asktell.Results) -> None:
        if self.trials is None:
            replace_worst(self.members, results)
        else:
            self._select(self.trials, results)
            self._remember_successes()
        self.updates += 1

    def adopt(self, results: asktell.Results) -> None:
        ours = results.slot >= 0
        if not ours.all():
            welcome(self.members, results[~ours], may_start=not self.updates)
        if self.trials is None:
            replace_worst(self.members, results[ours])
        elif ours.any():
            self._select_late(self.trials, results[ours])

    def diagnostics(self) -> dict[str, Any]:
        return {
            "population": len(self.members),
            "scale": float(self.scales.mean()),
            "crossover": float(self.crossovers.mean()),
        }

    def _scatter(self, count: int) -> Floats:
        return self.rng.uniform(-1, 1, (count, self.problem.dimension))

    def _breed(self, trials: Trials, count: int) -> Floats:
        """Trial vectors by current-to-pbest/1/bin, for the next `count` parents in turn."""
        rng, x = self.rng, self.members.x
        size, n = x.shape
        parent = (len(trials.parent) + np.arange(count)) % size
        setting = rng.integers(len(self.scales), size=count)
        crossover = rng.normal(self.crossovers[setting], 0.1).clip(0, 1)
        # A Cauchy draw that is repeated until positive, by inverting its distribution function.
        lowest = np.arctan(-self.scales[setting] / 0.1)
        scale = np.minimum(self.scales[setting] + 0.1 * np.tan(rng.uniform(lowest, np.pi / 2)), 1)
        leaders = self.members.order()[: max(2, round(self.options.greed * size))]
        first = (parent + rng.integers(1, size, count)) % size
        second = rng.integers(size + len(self.archive) - 2, size=count)
        second += second >= np.minimum(parent, first)
        second += second >= np.maximum(parent, first)
        base, donors = x[parent], np.concatenate([x, self.archive])
        mutant = base + scale[:, None] * (
            x[rng.choice(leaders, count)] - base + x[first] - donors[second]
        )
        mutant = np.where(np.abs(mutant) > 1, (np.sign(mutant) + base) / 2, mutant)
        crossed = rng.random((count, n)) < crossover[:, None]
        crossed[np.arange(count), rng.integers(n, size=count)] = True
        trials.parent = np.concatenate([trials.parent, parent])
        trials.scale = np.concatenate([trials.scale, scale])
        trials.crossover = np.concatenate([trials.crossover, crossover])
        bred: Floats = np.where(crossed, mutant, base)
        return bred

    def _select(self, trials: Trials, results: asktell.Results) -> None:
        """Each trial replaces its parent unless it is worse."""
        results = results[results.order()[: np.count_nonzero(can_be_ranked(results))]]
        rows, first = np.unique(trials.parent[results.slot], return_index=True)
        children, parents = results[first], self.members[rows]
        won = children.better_than(parents) & parents.succeeded
        if won.any():
            new, old = children[won], parents[won]
            gain = np.where(old.violation > 0, old.violation - new.violation, 0)
            gain = np.where(gain > 0, gain, old.value / 2 - new.value / 2)
            settings = [trials.scale[new.slot], trials.crossover[new.slot], gain + 1e-300]
            self.successes.append(np.column_stack(settings))
            self.archive = np.concatenate([self.archive, old.x])
        kept = ~parents.better_than(children)
        self.members[rows[kept]] = children[kept]

    def _select_late(self, trials: Trials, results: asktell.Results) -> None:
        if self.late is None:
            results.slot %= len(trials.parent)
            self._select(trials, results)
            return
        self._select(trials, results[results.key >= trials.first_key])
        noted = np.isin(results.key, list(self.late))
        # Its parent is gone, or it never had one.
        replace_worst(self.members, results[~noted & (results.key < trials.first_key)])
        if noted.any():
            results = results[noted]
            parent, scale, crossover = np.array([self.late.pop(k) for k in results.key.tolist()]).T
            results.slot = np.arange(len(results))
            self._select(Trials(parent.astype(np.int64), scale, crossover), results)

    def _note_late_trials(self) -> None:
        if self.late is None or (trials := self.trials) is None:
            return
        out = self.run.pending.key.tolist() if self.run.workers > 1 or self.late else []
        self.late = {key: self.late[key] for key in out if key in self.late}
        for key in out:
            if (slot := key - trials.first_key) >= 0:
                scale, crossover = trials.scale.item(slot), trials.crossover.item(slot)
                self.late[key] = trials.parent.item(slot), scale, crossover

    def _remember_successes(self) -> None:
        if not self.successes:
            return
        scale, crossover, gain = np.concatenate(self.successes).T
        weights, place = gain / gain.max(), self.updates % len(self.scales)
        # Weighted Lehmer means.
        self.scales[place] = weights @ scale**2 / (weights @ scale + 1e-300)
        self.crossovers[place] = weights @ crossover**2 / (weights @ crossover + 1e-300)
        self.successes = []

    def _shrink(self) -> None:
        spent = min(1.0, self.run.asked / self.horizon)
        smallest = min(self.options.final_population, self.largest)
        size = round(self.largest + (smallest - self.largest) * spent)
        if size < len(self.members):
            kept = np.sort(self.members.order()[:size])
            self.members = self.members[kept]
            if self.late:
                row_of = {old: new for new, old in enumerate(kept.tolist())}
                self.late = {
                    key: (row_of[parent], scale, crossover)
                    for key, (parent, scale, crossover) in self.late.items()
                    if parent in row_of
                }
        room = round(self.options.archive * len(self.members))
        if len(self.archive) > room:
            self.archive = self.archive[self.rng.permutation(len(self.archive))[:room]]
