"""A population's memory and bookkeeping. A method adds only where its members go next."""

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Ints
from asktell_swarm.operators import any_of, can_be_ranked, improve, welcome
from asktell_swarm.roster import Roster


@attrs.define(eq=False)
class Population(asktell.Strategy):
    """Members that each try one point in a generation, and remember their best.

    With many workers the method runs in its asynchronous form: spares are further steps of the
    members that have their results, and a generation leaves out those that are still waiting.
    """

    x: Floats = attrs.field(init=False)
    """The point that each member tried last."""
    bests: asktell.Results = attrs.field(init=False)
    """The personal bests p."""
    latest: asktell.Results = attrs.field(init=False)
    """The result that each member got last."""
    flying: bool = attrs.field(init=False, default=False)
    """A generation has been told, and some point has succeeded."""
    roster: Roster = attrs.field(init=False)

    def propose(self, rows: Ints) -> Floats:
        """The next point of each of these members."""
        raise NotImplementedError

    def step(self, rows: Ints | None) -> None:
        """Set `x` to the next point of these members, or of all."""
        rows = np.arange(len(self.x)) if rows is None else rows
        self.x[rows] = self.propose(rows)

    def scatter(self, count: int) -> Floats:
        """Points to start from."""
        return self.rng.uniform(-1, 1, (count, self.problem.dimension))

    def select(self, results: asktell.Results) -> None:
        """Update the bests from one result for each member."""
        self.bests.merge(results)

    def remember(self, members: Ints, results: asktell.Results) -> None:
        """Update the bests from results of these members, who may come several times."""
        improve(self.bests, members, results)

    def review(self) -> None:
        """Called after each generation, once the bests are up to date."""

    def generation_size(self) -> int:
        return max(1, self.roster.idle_count())

    def take_off_from_bests(self) -> None:
        """Enough results were added to stand in for the first generation."""
        self.x = self.bests.x.copy()
        self.latest, self.flying = self.bests.copy(), True

    @property
    def t(self) -> int:
        """The generation being made, counted in evaluations so that spares advance it too."""
        return self.run.asked // int(self.options.population)

    @property
    def horizon(self) -> float:
        """The papers' T: the generations after the first that the budget pays for."""
        if self.problem.budget is None:
            return float(self.options.generations)
        return max(self.problem.budget / int(self.options.population) - 1, 1.0)

    @property
    def remaining(self) -> float:
        """1 - t/T, held at 0 past the horizon."""
        return max(0.0, 1 - self.t / self.horizon)

    @property
    def leader(self) -> Floats:
        """The population's best g."""
        leader: Floats = self.bests.x[self.bests.best_row()]
        return leader

    @property
    def mean_best(self) -> Floats:
        mean: Floats = np.add.reduce(self.bests.x) / len(self.x)
        return mean

    def start(self) -> None:
        self.x = self.scatter(self.options.population)
        self.bests = asktell.Results.unknown(self.x.copy())
        self.latest, self.roster = self.bests.copy(), Roster.of(len(self.x))

    def ask(self) -> Floats:
        if not self.flying and self.bests.succeeded.all():
            self.take_off_from_bests()
        size = len(self.x)
        if not self.flying:
            if self.roster.clock:
                self.x = self.scatter(size)
            self._start_toward_bests()
        elif (count := self.generation_size()) < size:
            self.roster.open(self.roster.next_in_line(count))
            return self._advance(self.roster.rows)
        else:
            self.step(None)
        self.roster.open_whole()
        return self.x

    def tell(self, results: asktell.Results) -> None:
        roster = self.roster
        whole = len(results.x) == len(self.x) and not roster.spares
        if whole and not any_of(results.missing):
            self.x[:], self.latest, roster.in_step = results.x, results, True
            self.select(results)
        else:
            self._take_in(*roster.arrivals(results))
            roster.close(results)
        if self.bests.value.item(self.bests.value.argmax()) == np.inf:
            # A member that has only failed has nothing of its own to return to.
            lost = ~can_be_ranked(self.bests)
            self.bests.x[lost] = self.x[lost]
            if lost.all():
                return
        self.flying = True
        self.review()

    def spare(self, count: int, so_far: asktell.Results) -> Floats:
        self._take_in(*self.roster.arrivals(so_far))
        rounds = []
        for done in range(0, count, len(self.x)):
            members = self.roster.next_in_line(count - done)
            rounds.append(self._advance(members))
            self.roster.send_spares(members, self.run.next_key + done)
        return np.concatenate(rounds)

    def adopt(self, results: asktell.Results) -> None:
        members = self.roster.owners(results)
        ours = members >= 0
        self._take_in(members[ours], results[ours])
        if not ours.all():
            welcome(self.bests, results[~ours], may_start=not self.flying)

    def _start_toward_bests(self) -> None:
        """Members that were given a result start part of the way to it, and so keep a spread."""
        given = self.bests.succeeded
        shares = self.rng.random((int(np.count_nonzero(given)), 1))
        self.x[given] += shares * (self.bests.x[given] - self.x[given])

    def _advance(self, members: Ints) -> Floats:
        if can_be_ranked(self.bests).any():
            self.step(members)
        else:
            self.x[members] = self.scatter(len(members))
        return self.x[members]

    def _take_in(self, members: Ints, results: asktell.Results) -> None:
        if len(members):
            self.roster.waiting[members] = False
            self.latest = self.latest.copy()  # it may be the core's record
            self.latest[members] = results
            self.remember(members, results)
