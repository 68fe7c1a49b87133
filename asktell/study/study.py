"""Asking and telling: candidates from the search go into the ledger, and results into both."""

from __future__ import annotations

import itertools
from typing import Literal, TypeAlias

import attrs
import numpy as np

from asktell import checks
from asktell.arrays import Floats
from asktell.ledger.ledger import Ledger
from asktell.ledger.outcomes import Outcomes, digests
from asktell.ledger.pending import Proposal
from asktell.protocol.problem import Problem
from asktell.protocol.registry import DEFAULT_STRATEGY
from asktell.protocol.results import Results
from asktell.search import discrete
from asktell.search.method import Method
from asktell.search.search import Search
from asktell.space.cube import Cube

StopReason: TypeAlias = Literal["budget", "target", "exhausted"]
_FAULTS_BEFORE_RESTART = 2


@attrs.define(eq=False)
class Study:
    ledger: Ledger
    cube: Cube
    method: Method | None
    """None when the strategy that the settings name is not to be had."""
    search: Search | None = None
    """None until one is started, from the results so far."""

    def problem(self) -> Problem:
        settings = self.ledger.settings
        x0 = None if settings.x0 is None else self.cube.encode(settings.x0)[0]
        return attrs.evolve(self.cube.problem, budget=settings.budget, noisy=settings.noisy, x0=x0)

    def new_search(self, method: Method) -> Search:
        """It is neither started nor restored yet."""
        ledger, counts = self.ledger, self.ledger.counts
        # The count of ids enters the seed, or a second search would repeat the first's points.
        seeds = [ledger.settings.seed, counts.next_id]
        return Search(method, self.problem(), seeds, counts.generation + 1, ledger.pending.origins)

    def started_search(self) -> Search:
        if self.search is None:
            ledger = self.ledger
            if self.method is None:
                ledger.settings = attrs.evolve(
                    ledger.settings, strategy=DEFAULT_STRATEGY, options={}
                )
                self.method = Method.find(DEFAULT_STRATEGY, {}, len(ledger.settings.space))
            search = self.new_search(self.method)
            search.start(ledger.asked, self._all_results())
            self.search = search
        return self.search

    def stop_reason(self) -> StopReason | None:
        ledger = self.ledger
        if ledger.has_reached_target:
            return "target"
        orphaned, expired = ledger.pending.lapsed()
        lapsed = len(orphaned) + len(expired)
        if not (lapsed or ledger.pending.released) and self._unused_points() == 0:
            return "exhausted"
        left = ledger.budget_left
        return "budget" if left is not None and left + lapsed <= 0 else None

    def reclaim(self) -> list[int]:
        """Take back lapsed candidates, and return the ids whose owner has died."""
        orphaned, fatal = self.ledger.release_lapsed()
        if fatal:
            self.tell(fatal, self.ledger.deaths(len(fatal)))
        return orphaned

    def ask(
        self, count: int | None, owner: str | None, lease: float | None
    ) -> tuple[list[int], Floats]:
        """Ids and codes, released candidates first. The caller may change the codes only."""
        ledger, pending = self.ledger, self.ledger.pending
        room = 0 if ledger.has_reached_target else checks.MAX_BATCH
        if (left := ledger.budget_left) is not None:
            room = max(0, min(room, left))
        if count is not None:
            room = min(room, count)
        again = sorted(pending.released)[:room] if pending.released else []
        room -= len(again)
        if (unused := self._unused_points()) is not None:
            room = min(room, unused)
        new = None
        if room and not (again and count is None):
            workers = pending.count_out() + (count or 1)
            new = self._propose(room, natural=count is None, workers=workers)
        return ledger.hand_out(again, new, owner, lease)

    def tell(self, ids: list[int], outcomes: Outcomes) -> None:
        pending = self.ledger.pending
        if proposal := pending.whole_proposal(ids):
            self._answer(proposal, ids, outcomes, whole=True)
            return
        self.ledger.check_tellable(ids)
        start = 0
        for proposal, group in itertools.groupby(ids, pending.proposals.get):
            run = list(group)
            part = outcomes[start : start + len(run)] if len(run) < len(ids) else outcomes
            start += len(run)
            if proposal is None:
                self._answer_again(run, part)
            else:
                self._answer(proposal, run, part, whole=len(proposal.codes) == 1)

    def add(self, codes: Floats, outcomes: Outcomes) -> None:
        """Record results from elsewhere, except those that the study already has."""
        fingerprints = digests(codes, outcomes)
        known = self.ledger.records.known_digests(fingerprints)
        first_rows: dict[int, int] = {}
        for row, fingerprint in enumerate(fingerprints):
            if fingerprint not in known:
                first_rows.setdefault(fingerprint, row)
        if first_rows:
            rows = np.array(list(first_rows.values()))
            self._record_outside(codes[rows], outcomes[rows])

    def close_generation(self, *, even_if_overtaken: bool = False) -> None:
        search, ledger = self.search, self.ledger
        if search and (search.is_complete or (even_if_overtaken and search.is_overtaken)):
            search.strategy.run.asked = ledger.asked
            search.close()
            ledger.records.append_generation(ledger.counts.evaluations, search.diagnostics())

    def note_fault(self) -> bool:
        """The strategy has failed. The second time in a row it starts again, and this says so."""
        if self.search is None:
            return False
        self.search.state.faults += 1
        if self.search.state.faults < _FAULTS_BEFORE_RESTART:
            return False
        self.search = None
        self.started_search()
        return True

    def _propose(self, room: int, *, natural: bool, workers: int) -> Proposal:
        search, ledger = self.started_search(), self.ledger
        state, run = search.state, search.strategy.run
        if state.generation is not None:
            self.close_generation(even_if_overtaken=True)
        run.asked, run.workers = ledger.asked, workers
        points, slots, keys = search.propose(room, self._best_point, natural=natural)

        x0 = self._unasked_x0()
        if x0 is not None:
            points[:1] = self.cube.encode(x0)
        if self._unused_points() is not None:
            others = points[x0 is not None :]
            state.scanned = discrete.make_novel(
                others, self.cube.problem, ledger.visit, search.rng, state.scanned
            )
        codes = self.cube.decode(points)
        if x0 is not None:
            codes[:1] = x0
        ledger.counts.generation = state.number
        return Proposal(ledger.counts.next_id, codes, points, state.number, slots, keys)

    def _best_point(self) -> Floats | None:
        best = self.ledger.best
        return self.cube.encode(best.codes)[0] if best else None

    def _unasked_x0(self) -> Floats | None:
        ledger, x0 = self.ledger, self.ledger.settings.x0
        if x0 is None or ledger.counts.x0_asked:
            return None
        ledger.counts.x0_asked = True
        if self._unused_points() is None or ledger.visit(discrete.key_of(self.cube.levels_of(x0))):
            return x0
        return None

    def _answer(self, made: Proposal, ids: list[int], outcomes: Outcomes, *, whole: bool) -> None:
        ledger = self.ledger
        if whole:
            id_array = np.arange(made.first_id, made.first_id + len(ids))
            codes, origin = made.codes, (made.points, made.slots, made.keys)
        else:
            id_array = np.array(ids)
            rows = id_array - made.first_id
            codes, origin = made.codes[rows], (made.points[rows], made.slots[rows], made.keys[rows])
        results = outcomes.as_results(*origin, ledger.settings.maximize)
        consecutive = whole or len(ids) == 1
        ledger.record(id_array, codes, outcomes, results, added=False, ascending=consecutive)
        ledger.settle(made, ids)
        if self.search is not None:
            self.search.receive(id_array, made.generation, results, consecutive=consecutive)

    def _answer_again(self, ids: list[int], outcomes: Outcomes) -> None:
        """Further results for reissued candidates are kept as added ones."""
        records = self.ledger.records
        for row, id_ in enumerate(ids):
            if awaited := records.awaited(id_):
                codes, answers = awaited
                self._record_outside(codes[None], outcomes[row : row + 1])
                records.set_awaited(id_, codes, answers - 1)

    def _record_outside(self, codes: Floats, outcomes: Outcomes) -> None:
        ledger = self.ledger
        ids = ledger.new_ids(len(codes))
        if self._unused_points() is not None:
            for levels in self.cube.levels_of(codes):
                ledger.visit(discrete.key_of(levels))
        results = self._as_outside_results(codes, outcomes)
        ledger.record(ids, codes, outcomes, results, added=True, ascending=True)
        if self.search is not None:
            self.search.receive_outside(ids, results)

    def _as_outside_results(self, codes: Floats, outcomes: Outcomes) -> Results:
        slots, keys = np.full((2, len(codes)), -1)
        points = self.cube.encode(codes)
        return outcomes.as_results(points, slots, keys, self.ledger.settings.maximize)

    def _all_results(self) -> Results | None:
        if not self.ledger.counts.results:
            return None
        records, best = self.ledger.records.in_memory(), self.ledger.best
        if records.keep_points:
            rows = slice(records.count)
            return self._as_outside_results(records.codes[rows], records.outcomes(rows))
        return self._as_outside_results(best.codes, best.outcome) if best else None

    def _unused_points(self) -> int | None:
        """None where candidates may repeat."""
        if self.cube.size is None or self.ledger.settings.noisy:
            return None
        return self.cube.size - self.ledger.counts.visited
