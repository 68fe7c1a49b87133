"""The landmark stage of Gu and Meng (2018), which ends PSO-PIO, PIO and IPIO alike."""

import functools

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Ints
from asktell_swarm.operators import WIDTH, Move, any_of, clip, pull
from asktell_swarm.roster import Roster
from asktell_swarm.swarm import Swarm

_SURVIVORS = "Fewest pigeons left by the halving, as a share of the population."
_PERTURBATION = "Size of the perturbation at t = 0, as a share of its span."


def survivors_option() -> float:
    share: float = asktell.option(0.1, _SURVIVORS, at_least=0, at_most=1)
    return share


def perturbation_option() -> float:
    size: float = asktell.option(0.1, _PERTURBATION, at_least=0, at_most=10)
    return size


@functools.lru_cache(maxsize=32)
def _in_turn(count: int, size: int) -> Ints:
    """The survivor from which each of `size` pigeons starts."""
    return np.arange(size) % count


@attrs.define(eq=False)
class Homing(Swarm):
    """A swarm that at some point becomes a flock, and homes in on the centre of its best members.

    From then on `bests` is the flock.
    """

    survivors: int = attrs.field(init=False, default=0)
    """The count k, and 0 before the switch."""
    span: Floats = attrs.field(init=False)
    skipped: int = attrs.field(init=False, default=0)
    """Evaluations by which the shrinking flock of the printed variant fell short."""

    def first_stage_move(self) -> Move:
        raise NotImplementedError

    def perturbation(self) -> float:
        return float(self.options.perturbation)

    def halves(self) -> bool:
        return True

    @property
    def t(self) -> int:
        return (self.run.asked + self.skipped) // int(self.options.population)

    def switch(self, flock: asktell.Results | None, span: Floats | None = None) -> None:
        """Start from these results, or from the personal bests, which fill in for failures."""
        if flock is not None:
            self.bests[flock.succeeded] = flock[flock.succeeded]
        self.survivors = len(self.bests)
        self.span = np.full(self.problem.dimension, WIDTH) if span is None else span

    def ask(self) -> Floats:
        if self.survivors and self.halves():
            self._halve()
        return super().ask()

    def select(self, results: asktell.Results) -> None:
        # The new points replace the flock, better or not. With spares in between, that would
        # throw away newer results than these, so `remember` lets each pigeon keep its better one.
        if self.survivors and any_of(results.succeeded):
            self.bests = results.copy()
        else:
            super().select(results)

    def move(self) -> Move:
        if not self.survivors:
            return self.first_stage_move()
        count = min(self.survivors, int(np.count_nonzero(self.bests.succeeded)))
        best_first = self.bests.order()[:count]
        flock = self.bests.x.take(best_first, axis=0)
        x = flock.take(_in_turn(count, len(self.x)), axis=0)
        x += pull(self.rng, 1.0, self._centre(flock, best_first), x)  # (9)
        if size := self.perturbation() * self.remaining:
            printed = self.options.variant == "printed"  # its (10) is one number for a pigeon
            r = self.rng.random((len(x), 1) if printed else x.shape)
            r1 = self.rng.random(x.shape)
            r1 -= self.rng.random(x.shape)
            r1 *= size * self.span * r  # (10)
            x += r1  # (11)
        return clip(x), self.v

    def _halve(self) -> None:
        size = self.options.population
        if self.options.variant == "recommended":
            fewest = max(1, round(self.options.survivors * size))
            self.survivors = max(fewest, self.survivors // 2)  # (7)
            return
        self.survivors = max(1, self.survivors // 2)  # (7)
        kept = self.bests.order()[: self.survivors]
        self.bests, self.x, self.v = self.bests[kept], self.x[kept], self.v[kept]
        self.latest, self.roster = self.latest[kept], Roster.of(len(kept))
        self.skipped += size - self.survivors

    def _centre(self, flock: Floats, rows: Ints) -> Floats:
        """Eq. (8). The flock is these rows of `bests`, best first."""
        if self.options.variant == "recommended":
            weights = np.arange(len(flock), 0.0, -1)
            total = len(flock) * (len(flock) + 1) / 2
        else:
            # fit = 1/f, scaled so that it cannot overflow, with f raised if it is not positive.
            values = self.bests.value[rows]
            cost = values / 2 - min(values.min() / 2, 0) + 1e-300
            weights = cost.min() / cost
            total = len(flock) * weights.sum()
        centre: Floats = weights.dot(flock) / total
        return centre
