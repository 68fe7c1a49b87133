"""A study: its settings, its record and its search, which is told of every run that ends."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias

import attrs
import numpy as np

from asktell.arrays import Floats, Ints
from asktell.errors import InputError
from asktell.protocol.problem import Problem
from asktell.protocol.results import Results
from asktell.space.cube import Cube, Rounder
from asktell.space.pool_cube import PoolCube, cube_of
from asktell.space.space import are_among
from asktell.study import leases
from asktell.study.designs import for_search
from asktell.study.formula import PythonFormula, Scorer
from asktell.study.learning import Related, having_learnt
from asktell.study.outputs import UNNAMED, Layout, width_of
from asktell.study.record import Generation, Record
from asktell.study.runs import Runs, State
from asktell.study.search.formula import OnCube
from asktell.study.search.method import Method
from asktell.study.search.origins import Origins
from asktell.study.search.results import as_results
from asktell.study.search.search import Search
from asktell.study.settings import Settings

StopReason: TypeAlias = Literal["budget", "target", "exhausted", "stalled"]

COST_DIGITS = 9
"""Ten runs at a tenth of the cost must add up to one."""
_FAULTS_BEFORE_RESTART = 2
_OUTPUTS_AT_ONCE, _FEWEST_WITH_OUTPUTS = 500_000, 50
"""Numbers, and results however long their curves are."""
_NO_IDS: Ints = np.empty(0, np.int64)
_PENDING, _OPEN = (State.PENDING,), (State.PENDING, State.WAITING)


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class Study:
    settings: Settings
    record: Record
    cube: Cube
    method: Method | None
    """None when the strategy that the settings name is not to be had."""
    function: PythonFormula | None = None
    """The `formula` that this program has given, unless the study has moved on to another."""
    search: Search | None = None
    """None until one is started, from the results so far."""
    search_has_moved: bool = False
    """The strategy has been called since it was last stored."""
    _closed: list[Generation] = attrs.field(init=False, factory=list)
    _used: set[bytes] | None = attrs.field(init=False, default=None)

    @classmethod
    def new(
        cls,
        settings: Settings,
        method: Method,
        printed: dict[str, Rounder] | None,
        function: PythonFormula | None,
        learn_from: Sequence[Related],
        *,
        keep_points: bool = True,
    ) -> Study:
        cube = cube_of(settings.space, settings.require, printed)
        cube.check_rules()
        settings = having_learnt(settings, learn_from, cube)
        record = Record(settings, keep_points=keep_points)
        study = cls(settings, record, cube, method, function, search_has_moved=True)
        study.search = study.started_search()
        return study

    @property
    def runs_per_design(self) -> int:
        return len(self.settings.cases) if self.settings.cases else 1

    @property
    def skips_cases(self) -> bool:
        return bool(self.settings.cases and self.method and self.method.strategy.handles_cases)

    @property
    def chooses_levels(self) -> bool:
        has_levels = self.settings.space.fidelity and self.cube.problem.dimension
        return bool(has_levels and self.method and self.method.strategy.handles_fidelity)

    @property
    def asked(self) -> int:
        """The part of the budget that is spent or spoken for, rounded up."""
        return math.ceil(self.spent(waiting=True))

    def spent(self, *, waiting: bool = False) -> float:
        """The cost of the results and the pending runs, and perhaps of those that wait."""
        counts = self.record.counts
        states = _OPEN if waiting else _PENDING
        if self.settings.space.fidelity:
            runs = self.record.all_runs()
            is_paid = (runs.is_result | np.isin(runs.state, states)) & ~runs.added
            return round(math.fsum(self.settings.space.costs(runs.codes[is_paid])), COST_DIGITS)
        spent = counts.evaluations + counts.pending + (counts.waiting if waiting else 0)
        return spent - self.count_queued(*states) if counts.queued else spent

    @property
    def budget_left(self) -> float | None:
        """For further candidates, waiting ones included."""
        budget = self.settings.budget
        return None if budget is None else budget - self.spent()

    def costs_so_far(self, ids: Ints) -> Floats:
        """For each of these runs, its cost with that of those before it."""
        costs: Floats = self.settings.space.costs(self.record.read(ids).codes).cumsum()
        return costs - 10.0**-COST_DIGITS

    def count_queued(self, *states: State) -> int:
        if not self.record.counts.queued:
            return 0
        return int(np.count_nonzero(self.record.read(self.record.ids_of(*states)).added))

    @property
    def has_reached_target(self) -> bool:
        target = self.settings.target
        if target is None or (best := self.record.best_rank) is None:
            return False
        return best[0] == 0 and best[1] <= self.settings.sign * target

    def stop_reason(self) -> StopReason | None:
        counts, left = self.record.counts, self.budget_left
        lapsed = np.concatenate(leases.lapsed(self.record)) if counts.pending else _NO_IDS
        if counts.queued and (
            self.count_queued(State.WAITING) or self.record.read(lapsed).added.any()
        ):
            return None
        if self.has_reached_target:
            return "target"
        waits = counts.waiting or len(lapsed)
        if not waits and self.unused_designs() == 0:
            return "exhausted"
        if left is None:
            return None
        needed: float = self.runs_per_design
        if waits:
            ids = np.union1d(self.record.ids_of(State.WAITING), lapsed)
            left += self.settings.space.costs(self.record.read(lapsed).codes).sum()
            needed = self.costs_so_far(ids[:1]).item()
        return "budget" if left < needed else None

    def formula_to_score_with(self) -> Scorer:
        if self.settings.formula is None:
            return self.settings.goals
        if self.function is None:
            raise InputError(
                "This study's runs are scored by a Python function, which a file cannot hold. To "
                "go on, open it with Optimizer(..., formula=..., storage=path)."
            )
        return self.function

    def problem(self) -> Problem:
        settings, cube = self.settings, self.cube
        x0, reference = settings.x0, settings.reference
        scale = None if x0 is None else cube.scale_at(x0[0])
        # An optimum near 0 does not say, as a user's own value would, that steps must be tiny.
        if x0 is not None and any(are_among(x0[:1], e.codes, 0)[0] for e in settings.learn_from):
            scale = np.ones(cube.problem.dimension)
        return attrs.evolve(
            cube.problem,
            budget=settings.budget and settings.budget // self.runs_per_design,
            cases=len(settings.cases or ()),
            costs=fidelity.costs if (fidelity := settings.space.fidelity) else np.ones(1),
            noisy=settings.noisy,
            x0=None if x0 is None else cube.encode(x0)[0],
            x0_scale=None if isinstance(cube, PoolCube) else scale,
            earlier=tuple(self._earlier_results()),
            objectives=len(settings.signs),
            reference=None if reference is None else settings.signs * reference,
            least_squares=settings.least_squares,
            formula=OnCube(self)
            if settings.formula or settings.has_expressions or settings.cases
            else None,
        )

    def _earlier_results(self) -> Iterator[Results]:
        for each in self.settings.learn_from:
            if (runs := each.scored_for(self.settings)) is not None:
                origins = Origins.elsewhere(runs.id, self.cube.encode(runs.codes, clipped=False))
                yield as_results(runs, origins, self.settings.signs)

    def layout(self) -> Layout | None:
        """Of the outputs that the search sees. With cases, those are the scores in each."""
        settings, counts = self.settings, self.record.counts
        if settings.cases is None:
            return counts.layout
        scores = len(settings.signs) + (counts.constraints or 0)
        return None if settings.least_squares else {UNNAMED: len(settings.cases) * scores}

    def new_search(self) -> Search:
        """It is neither started nor restored yet."""
        assert self.method is not None
        # The count of ids enters the seed, or a second search would repeat the first's points.
        seeds = [self.settings.seed, self.record.counts.next_id]
        return Search(
            self.method, self.problem(), seeds, self.cube, self.settings.signs, self.layout
        )

    def started_search(self, margins: Floats | None = None) -> Search:
        """A new one, that knows the results so far."""
        record, search = self.record, self.new_search()
        search.state.margins = margins
        open_runs = record.open_runs()
        open_runs = open_runs[~open_runs.added]
        if self.settings.cases:
            earlier = self._ended_designs(record.results().design)
            open_runs.id, rows = np.unique(open_runs.design, return_index=True)
            open_runs = Runs(len(rows), id=open_runs.id, codes=open_runs.codes[rows])
        elif record.counts.has_points:
            earlier = record.results(large=self.settings.least_squares)
        else:
            earlier = record.best(large=True) or Runs(0)
        search.start(self.asked // self.runs_per_design, open_runs)
        if (room := self._room_for_outputs) and record.counts.has_points:
            is_kept = np.arange(len(earlier)) >= len(earlier) - room // 2
            is_kept[earlier.order(self.settings.sign)[: room // 2]] = True
            is_kept |= len(earlier) <= room
            search.recall(earlier[~is_kept], with_outputs=False)
            earlier = record.read(earlier.id[is_kept], large=True)
        search.recall(earlier)
        return search

    @property
    def search_reads_curves(self) -> bool:
        return self.settings.least_squares or self._room_for_outputs > 0

    @property
    def _room_for_outputs(self) -> int:
        """How many results' outputs a search is given at once. 0 if it needs no reading of them."""
        settings, layout = self.settings, self.record.counts.layout
        if not (layout and self.method and self.method.strategy.handles_outputs):
            return 0
        if settings.cases or settings.least_squares:
            return 0
        return max(_OUTPUTS_AT_ONCE // max(width_of(layout), 1), _FEWEST_WITH_OUTPUTS)

    def _ended_designs(self, designs: Ints) -> Runs:
        """Those of these that have no open run, as the search sees them."""
        record, settings, runs = self.record, self.settings, self.record.all_runs()
        is_ended = np.isin(runs.design, np.setdiff1d(designs, runs.design[runs.is_open]))
        if not (settings.cases and is_ended.any()):
            return Runs(0)
        runs = record.read(runs.id[is_ended], large=settings.least_squares)
        return for_search(runs, settings.cases, settings.signs, is_fit=settings.least_squares)

    def restart_search(self) -> None:
        """The results have changed. The next ask starts a new search from them."""
        self.search = None
        self.record.counts.restarts += 1

    def take_in(self, ended: Runs) -> None:
        if self.search is not None and ended.count:
            ended = self._ended_designs(ended.design) if self.settings.cases else ended
            if ended.count:
                self.search.receive(ended)
            # Or every process would read all the curves of a sweep, until the next ask.
            if (room := self._room_for_outputs) and self.search.count_added_in_queue() > room:
                self.restart_search()

    def close_generation(self, search: Search) -> None:
        self.search_has_moved = True
        search.strategy.run.asked = self.asked // self.runs_per_design
        self._closed.append((self.record.counts.evaluations, search.close()))

    def record_generations(self) -> None:
        """They are closed while nothing may be written, so they wait for this."""
        if self._closed:
            self.record.add_generations(self._closed)
            self._closed = []

    def note_fault(self) -> bool:
        """The strategy has failed. The second time in a row it starts again, and this says so."""
        if self.search is None:
            return False
        self.search_has_moved = True
        self.search.state.faults += 1
        if self.search.state.faults < _FAULTS_BEFORE_RESTART:
            return False
        self.restart_search()
        return True

    @property
    def never_repeats(self) -> bool:
        cube = self.cube
        return not self.settings.noisy and (not cube.is_regular or cube.size is not None)

    @property
    def used(self) -> set[bytes]:
        """Where the study never repeats a design: the keys of those that were asked or added."""
        if self._used is None:
            record = self.record
            self._used = set() if record.counts.has_points else record.used_unkept
            runs = record.all_runs()
            self.mark_used(runs[runs.is_open | runs.is_result])
        return self._used

    def mark_used(self, runs: Runs) -> None:
        """The keys are collected on demand, unless the designs will be gone by then."""
        if not self.never_repeats or (self._used is None and self.record.counts.has_points):
            return
        codes = runs.codes
        if "asked" in vars(runs):
            codes = np.concatenate([codes, runs.codes_as_asked])
        codes = codes[~np.isnan(codes).all(axis=1)]
        if self.cube.size is not None:  # they are counted
            codes = codes[self.cube.is_candidate(codes)]
        self.used.update(self.cube.visit_keys(codes))

    def forget_used(self) -> None:
        """Some may be free again."""
        self._used = None

    def unused_designs(self) -> int | None:
        """None where there is no end of candidates, or none is known."""
        if self.settings.noisy:
            return None
        if self.record.counts.exhausted:
            return 0
        return None if self.cube.size is None else self.cube.size - len(self.used)

    def recover(self) -> None:
        """After Ctrl-C, in a study that no transaction can undo."""
        self.search = None  # it may be half way through an update
        self.record.recover()
        if not self.asked:
            self.record.counts.x0_asked, self.record.counts.x0_passed = 0, []
        self.forget_used()
