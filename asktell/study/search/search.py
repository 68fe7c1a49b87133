"""Feeding a strategy whole generations, while the user asks and tells in any amount and order."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from asktell.arrays import Floats, Ints, Mask
from asktell.protocol.problem import Problem, Run
from asktell.protocol.results import Results
from asktell.protocol.strategy import PHASE_ASKED, Strategy
from asktell.space import discrete
from asktell.space.cube import Cube
from asktell.study.outputs import Layout
from asktell.study.runs import Runs, Source, State
from asktell.study.search import guard
from asktell.study.search.generation import Generation
from asktell.study.search.method import Method
from asktell.study.search.origins import REPLACED, Origins
from asktell.study.search.results import as_results, tightened

_MOST_QUEUED = 1000
_REPLACING_DISTANCE = 0.05
"""In the cube. A result that is added this near to a pending candidate was run in its place."""


@attrs.define(eq=False, on_setattr=attrs.setters.NO_OP)
class SearchState:
    """What the core stores beside the strategy's own state."""

    first_number: int = 1
    """Generations below this one were made by an earlier search of the study."""
    number: int = 1
    """That of the open generation, or of the next when none is open."""
    generation: Generation | None = None
    queue: list[tuple[Ints, Results]] = attrs.Factory(list)
    """Results, with their ids, that wait to be passed to `Strategy.adopt` before the next ask."""
    warm_start: Results | None = None
    """The best earlier result, which a strategy that cannot adopt finds in its first generation."""
    scanned: int = 0
    """How far a finite space has been scanned for points that are not used yet."""
    faults: int = 0
    """Calls of the strategy that have failed since it last took a generation."""
    first_key: int = 0
    """The key of slot 0 of that generation."""
    is_from_format_1: bool = False
    has_phases: bool = False
    out: Origins | None = None
    answered: set[int] = attrs.Factory(set)
    """The rows of `out` that have ended. They are removed together, when that is needed."""
    margins: Floats | None = None
    """With tolerances: by how much the strategy sees each limit tightened."""
    margins_checked: int = 0
    """The number of results when they were last estimated."""


class Search:
    def __init__(
        self,
        method: Method,
        problem: Problem,
        seeds: list[int],
        cube: Cube,
        signs: Floats,
        layout: Callable[[], Layout | None],
    ) -> None:
        theirs, ours = map(np.random.SFC64, np.random.SeedSequence(seeds).spawn(2))
        self.rng = np.random.Generator(ours)
        self.state = SearchState()
        self._cube, self._signs, self._layout = cube, signs, layout
        self._adopts = method.strategy.adopt is not Strategy.adopt
        self._leaving = range(0)
        """Rows of the open generation that this ask hands out, which no id stands for yet."""
        self.strategy = guard.build(method, problem, np.random.Generator(theirs))
        self.strategy.run = Run(find_pending=self._pending)

    def start(self, asked: int, open_runs: Runs) -> None:
        self.strategy.run.asked, cube = asked, self._cube
        if len(open_runs):
            self.expect(Origins.elsewhere(open_runs.id, cube.encode(open_runs.codes)))
        if self.strategy.problem.dimension:
            guard.call(self.strategy, "start")

    def recall(self, earlier: Runs, *, with_outputs: bool = True) -> None:
        """Results from before this search. Those without outputs go to the strategy at once."""
        if not len(earlier):
            return
        cube = self._cube
        earlier = earlier[cube.space.contains(earlier.codes) & (earlier.state != State.INCOMPLETE)]
        earlier = earlier[earlier.outside < np.inf]
        origins = Origins.elsewhere(earlier.id, cube.encode(earlier.codes))
        results = self._results(earlier, origins, with_outputs=with_outputs)
        results = results[~results.missing]
        if self._adopts:
            self._enqueue(np.arange(len(results)) - len(results), results)
            if not with_outputs:
                self._deliver_queue()
        elif results.succeeded.any():
            self.state.warm_start = results[results.order()[:1]]

    @property
    def unordered(self) -> Mask:
        return self.strategy.problem.categories > 0

    @property
    def last_level(self) -> int:
        return len(self.strategy.problem.costs) - 1

    @property
    def is_complete(self) -> bool:
        generation = self.state.generation
        return generation is not None and generation.told == len(generation.points)

    @property
    def can_close(self) -> bool:
        """The generation is complete, or more later results have come than it still lacks."""
        if (generation := self.state.generation) is None:
            return False
        lacking = len(generation.points) - generation.told
        return not lacking or generation.overtaken_by > lacking

    @property
    def replaced_ids(self) -> Ints:
        out = self.still_out()
        return np.empty(0, np.int64) if out is None else out.id[out.generation == REPLACED]

    def close(self) -> dict[str, Any]:
        """Tell the strategy its generation, and return the diagnostics to record.

        If the strategy raises, the generation stays open and can be told to it again.
        """
        state = self.state
        before = self.diagnostics().get("phase") if state.has_phases else None
        if (generation := state.generation) is not None:
            if not self.strategy.steady_state:
                guard.call(self.strategy, "tell", generation.results(state.first_key))
            elif not generation.spares:  # which of those have come yet must not matter
                self._deliver_queue()
            state.first_key += generation.proposed
        state.generation, state.faults = None, 0
        state.number += 1
        view = self.diagnostics()
        state.has_phases = "phase" in view
        return view if before in (None, view.get("phase")) else view | {PHASE_ASKED: before}

    def propose(self, count: int, best: Callable[[], Floats | None], *, natural: bool) -> Origins:
        """The next `count` points. Their ids are not known yet.

        A natural batch stops at the end of the open generation or, when that is all out, at as
        many spares again.
        """
        state = self.state
        if not self.strategy.problem.dimension:
            count = 1 if natural else count
            return Origins.elsewhere(np.arange(count), np.empty((count, 0)))
        generation = state.generation or self._open()
        if state.queue and sum(len(ids) for ids, _ in state.queue) > _MOST_QUEUED:
            self._deliver_queue()  # or a study file would rewrite it at every call
        size, start = len(generation.points), generation.handed
        if natural:
            count = min(count, size - start or size)
        end = min(start + count, size)
        points, slots = generation.points[start:end], np.arange(start, end)
        keys = np.arange(state.first_key + start, state.first_key + end)
        if lacking := count - (end - start):
            offered = self._offered_spares(lacking, generation)
            points = np.concatenate([points, offered])
            slots = np.concatenate([slots, generation.proposed + np.arange(len(offered))])
            keys = slots + state.first_key
            generation.spares += len(offered)
            self.strategy.run.next_key += len(offered)
        if lacking := count - len(points):
            points = np.concatenate([points, generation.spares_around(best(), lacking, self.rng)])
            slots, keys = (np.concatenate([each, np.full(lacking, -1)]) for each in (slots, keys))
        generation.handed = end
        numbers = np.empty(count, np.int64)
        numbers.fill(state.number)
        return Origins(slots, points, numbers, slots, keys)

    def expect(self, origins: Origins) -> None:
        """These candidates have been given their ids."""
        out = self.still_out()
        self.state.out = origins if out is None else out.joined(origins)

    def still_out(self) -> Origins | None:
        state = self.state
        if state.answered and state.out is not None:
            state.out = state.out[np.delete(np.arange(len(state.out.id)), list(state.answered))]
            state.answered = set()
        return state.out

    def receive(self, ended: Runs) -> None:
        """Runs in the order in which they ended. This calls no strategy."""
        if "source" not in vars(ended) or not ended.added.any():
            self._receive_asked(ended)
            return
        edges = np.flatnonzero(np.diff(ended.added)) + 1
        for rows in np.split(np.arange(len(ended)), edges):
            part = ended[rows]
            (self._receive_added if part.added[0] else self._receive_asked)(part)

    def count_added_in_queue(self) -> int:
        return sum(int(np.count_nonzero(results.key < 0)) for _, results in self.state.queue)

    def diagnostics(self) -> dict[str, Any]:
        return guard.checked_diagnostics(self.strategy) if self.strategy.problem.dimension else {}

    def merge_queue(self) -> None:
        """Into one record in the order of ids, so that the order of arrival cannot matter."""
        queue = self.state.queue
        if len(queue) > 1 or (queue and len(queue[0][0]) > 1):
            ids = np.concatenate([ids for ids, _ in queue])
            order = np.argsort(ids, kind="stable")
            self.state.queue = [(ids[order], Results.concatenate([r for _, r in queue])[order])]

    def _results(self, runs: Runs, origins: Origins, *, with_outputs: bool = True) -> Results:
        layout = self._layout() if with_outputs and self.strategy.handles_outputs else None
        runs, space = tightened(runs, self.state.margins), self._cube.space
        costs = space.costs(runs.codes) if space.fidelity else None
        if costs is not None and not self.strategy.handles_fidelity:
            runs = runs.replace(state=np.where(costs < 1, State.INCOMPLETE, runs.state))
            runs.add_up_violation()
            costs = None
        return as_results(runs, origins, self._signs, layout, costs)

    def _receive_asked(self, ended: Runs) -> None:
        state, out = self.state, self.state.out
        assert out is not None
        if is_ascending := ended.count == len(out.id) and ended.id.tobytes() == out.id.tobytes():
            origins, state.out = out, None
        else:
            rows = np.searchsorted(out.id, ended.id)
            origins = out[rows]
            state.answered.update(rows.tolist())
            if len(state.answered) == len(out.id):
                state.out, state.answered = None, set()
        if "asked" in vars(ended):
            is_same = np.isclose(ended.codes, ended.codes_as_asked, 0, 0, equal_nan=True)
            moved = ~is_same.all(axis=1, keepdims=True)
            origins.x = np.where(moved, self._cube.encode(ended.codes), origins.x)
        self._file(ended, origins, is_ascending=is_ascending)

    def _receive_added(self, ended: Runs) -> None:
        ended = ended[ended.outside < np.inf]
        origins = Origins.elsewhere(ended.id.copy(), self._cube.encode(ended.codes))
        if (out := self.still_out()) is not None:
            is_true = self._cube.space.costs(ended.codes) == 1
            for row in np.flatnonzero(
                (ended.repeats < 0) & (ended.source == Source.ADDED) & is_true
            ):
                self._let_replace(origins[row : row + 1], out)
        self._file(ended, origins)

    def _let_replace(self, added: Origins, out: Origins) -> None:
        """Take an added result for the pending candidate that it is close to.

        Some users add the settings that were really run, and never tell the ids that were asked.
        """
        problem = self.strategy.problem
        distances = np.abs(problem.snap(out.x) - added.x).max(axis=1, initial=0)
        is_other = (problem.level_of(out.x) != problem.level_of(added.x)).any(axis=1)
        distances[is_other | (out.generation < self.state.first_number)] = np.inf
        if distances[row := distances.argmin()] <= _REPLACING_DISTANCE:
            added.id[:], added.generation[:] = out.id[row], out.generation[row]
            added.slot[:], added.key[:] = out.slot[row], out.key[row]
            out.generation[row] = REPLACED

    def _file(self, ended: Runs, origins: Origins, *, is_ascending: bool = False) -> None:
        """Each result goes into the open generation, or into the queue."""
        state, generation = self.state, self.state.generation
        results = self._results(ended, origins)
        if not ended.count:
            return
        if is_ascending and generation is not None and generation.is_exactly(origins, state.number):
            self._receive_own(generation, origins.id, results, is_sorted=True)
            return
        is_foreign = origins.generation < state.first_number
        results.slot[is_foreign] = results.key[is_foreign] = -1
        queued = ~results.missing
        if is_foreign.any():  # those beyond the bounds reach no strategy
            queued &= ~is_foreign | self._cube.space.contains(ended.codes)
        if generation is not None:
            is_current = origins.generation == state.number
            own = is_current & (origins.slot >= 0) & (origins.slot < len(generation.points))
            if own.any():
                self._receive_own(generation, origins.id[own], results[own], is_sorted=False)
            queued &= ~own
            generation.overtaken_by += int(np.count_nonzero(queued & is_current))
        if queued.any():
            self._enqueue(origins.id[queued], results[queued])

    def _receive_own(
        self, generation: Generation, ids: Ints, results: Results, *, is_sorted: bool
    ) -> None:
        if self.strategy.steady_state:
            generation.told += len(ids)
            self._enqueue(ids[~results.missing], results[~results.missing])
        else:
            generation.receive(results, is_sorted=is_sorted)

    def _enqueue(self, ids: Ints, results: Results) -> None:
        if self._adopts and self.strategy.problem.dimension and len(ids):
            self.state.queue.append((ids, results))

    def _open(self) -> Generation:
        strategy, state = self.strategy, self.state
        self._deliver_queue()
        points = guard.checked_points(strategy, "ask", guard.call(strategy, "ask"))
        is_first = state.number == state.first_number
        if len(strategy.problem.discrete) and not (strategy.handles_integers or is_first):
            discrete.unfreeze(points, strategy.problem, self.unordered, self.rng)
        state.generation = generation = Generation(points)
        strategy.run.next_key += len(points)
        if (earlier := state.warm_start) is not None:
            points[:1], earlier.slot[:], earlier.key[:] = earlier.x, 0, state.first_key
            generation.receive(earlier)
            generation.handed, state.warm_start = 1, None
            if self.is_complete:
                self.close()
                return self._open()
        return generation

    def _deliver_queue(self) -> None:
        if self.state.queue:
            self.merge_queue()
            guard.call(self.strategy, "adopt", self.state.queue[0][1])
            self.state.queue.clear()

    def _offered_spares(self, count: int, generation: Generation) -> Floats:
        offered = None
        self._leaving = range(generation.handed, len(generation.points))
        try:
            self._deliver_queue()
            if type(self.strategy).spare is not Strategy.spare:
                so_far = generation.results(self.state.first_key)
                offered = guard.call(self.strategy, "spare", count, so_far)
        finally:
            self._leaving = range(0)
        if offered is None or (isinstance(offered, np.ndarray | list) and not len(offered)):
            return generation.points[:0]
        return guard.checked_points(self.strategy, "spare", offered)[:count]

    def _pending(self) -> Results:
        state, slots = self.state, np.array(self._leaving, np.int64)
        points = np.empty((0, self.strategy.problem.dimension))
        if state.generation is not None:
            points = state.generation.points[slots]
        numbers = np.full(len(slots), state.number)
        out = Origins(slots, points, numbers, slots, slots + state.first_key)
        if (earlier := self.still_out()) is not None:
            out = earlier[earlier.generation != REPLACED].joined(out)
        is_ours, pending = out.generation >= state.first_number, Results.unknown(out.x)
        pending.slot, pending.key = np.where(is_ours, [out.slot, out.key], -1)
        return pending
