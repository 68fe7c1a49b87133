"""One `ask`, in three steps. The second calls the strategy, and needs no lock on the record."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import attrs
import numpy as np

from asktell import checks
from asktell.arrays import Floats, Ints
from asktell.errors import InputError
from asktell.protocol.registry import DEFAULT_STRATEGY
from asktell.space.novelty import make_novel
from asktell.space.pool_cube import PoolCube
from asktell.space.space import are_among
from asktell.study import fidelity, leases, queueing, telling
from asktell.study.batch import Batch
from asktell.study.given import Given
from asktell.study.placing import Placing, PoolPlacing
from asktell.study.runs import Runs, Source, State, failures
from asktell.study.search import guard
from asktell.study.search.method import Method
from asktell.study.search.origins import Origins
from asktell.study.search.results import tightened
from asktell.study.search.search import Search
from asktell.study.study import Study

_MOST_COMPARED = 100
_NO_IDS: Ints = np.empty(0, np.int64)


class Outdated(Exception):
    """Another process has changed what this step was based on, so it must be made again."""


class Ask:
    def __init__(
        self,
        study: Study,
        count: int | None,
        *,
        is_over: bool,
        only: Collection[int] | None,
        given: Given | None = None,
    ) -> None:
        """Takes back what has lapsed, and settles how many designs are wanted.

        A study that `is_over` hands out only queued runs, and `only` allows no others than those.
        """
        self._study, self._count, counts = study, count, study.record.counts
        self._given = given
        if given:
            study.record.check_points("ask with given or same")
        self.orphaned = _reclaim(study) if counts.pending else []
        """The ids whose holder has died."""
        if counts.waiting and (
            study.cube.space.earlier or study.cube.rules or study.cube.space.pool
        ):
            telling.cancel(study, _no_longer_candidates(study))
        self._x0_asked, self._x0_passed = counts.x0_asked, counts.x0_passed
        self._asked = study.asked
        self._room = room = checks.MAX_BATCH if count is None else count
        self._waiting: queueing.Waiting | None = None
        designs = 0 if is_over or only is not None or study.has_reached_target else room
        if counts.waiting:
            self._waiting = queueing.waiting(study, only, is_over=is_over, given=given)
        self._chooses_levels = study.chooses_levels and not given
        if self._chooses_levels:
            designs = min(designs, fidelity.most_runs(study))
        elif (budget := study.settings.budget) is not None:
            designs = min(designs, (budget - self._asked) // study.runs_per_design)
        self._x0_due = self._due_starts() if designs > 0 or not given else []
        if self._waiting:
            self._waiting = self._waiting._replace(queued=self._admitted(self._waiting.queued))
            room = self._room_beside(len(self._waiting.first), len(self._waiting.queued))
        if (unused := study.unused_designs()) is not None:
            designs = min(designs, unused)
        self._at_once = 1 if study.skips_cases else study.runs_per_design
        self.wanted = max(0, min(designs, -(-room // self._at_once)))
        """The most new designs."""
        self._is_exhausted, self._starts = False, 0
        self._order: Ints | None = None
        self._placing: Placing | PoolPlacing | None = None
        self._new: tuple[Floats, Origins] | None = None
        self.ids: Sequence[int] = ()
        """Those handed out. The user may change the batch's own list."""
        if self.wanted:
            self._prepare()

    def _admitted(self, ids: Ints) -> Ints:
        """Those of these runs that have the given values. The others keep waiting."""
        return ids[self._given.admit(self._study.record.read(ids).codes)] if self._given else ids

    def _due_starts(self) -> list[int]:
        """The rows of `x0` that have not had their turn, and have the given values."""
        if (x0 := self._study.settings.x0) is None:
            return []
        rows = [*self._x0_passed, *range(self._x0_asked, len(x0))]
        return np.compress(self._given.admit(x0[rows]), rows).tolist() if self._given else rows

    def _room_beside(self, first: int, queued: int) -> int:
        """For new runs. Those of `x0` come before the queued ones."""
        starts = len(self._x0_due) * self._study.runs_per_design
        if self._count is not None:
            return max(self._count - first - queued, min(starts, self._count - first))
        if first:
            return 0
        return starts if queued else self._room

    def _prepare(self) -> None:
        study = self._study
        if study.cube.rules and study.cube.rules.lacks_function:
            raise InputError(
                "This study has a rule that is a Python function, which a file cannot hold. Open "
                "it with Optimizer(..., require=[...], storage=path), and pass the function again."
            )
        if study.settings.formula:
            study.formula_to_score_with()
        if study.method is None:
            study.settings = attrs.evolve(study.settings, strategy=DEFAULT_STRATEGY, options={})
            study.method = Method.find(DEFAULT_STRATEGY, {}, len(study.settings.space))
            study.restart_search()
        if study.settings.has_tolerances:
            study.record.check_points("allow for tolerances")
            study.record.load()
        if study.search is None or not self._asked or self._x0_due or study.never_repeats:
            study.record.load()
        if isinstance(study.cube, PoolCube):
            self._placing = PoolPlacing(
                study, study.cube, self._given, self.wanted if self._count else 1
            )
            self.wanted = min(self.wanted, int(self._placing.room.sum()))
        elif self._given:
            study.record.load()
            self._placing = Placing(study, self._given)
            self._placing.check()

    def propose(self) -> None:
        study, cube = self._study, self._study.cube
        study.search_has_moved = True
        search, origins = self._from_search()
        if not self._asked and study.record.counts.results and self._repeats_added(search):
            study.search = None  # the new one has another seed
            search, origins = self._from_search()
        starts = self._unasked_starts(len(origins.x)) if self._x0_due else None
        self._starts = 0 if starts is None else len(starts)
        if self._placing:
            codes = self._placed(self._placing, search, origins.x, starts)
        else:
            codes = self._moved(search, origins, starts)
        origins = origins if len(codes) == len(origins.x) else origins[: len(codes)]
        if starts is not None:
            origins.x[: len(starts)], codes[: len(starts)] = cube.encode(starts), starts
        if study.skips_cases and len(codes) and cube.problem.dimension:
            self._order = guard.checked_order(search.strategy, origins.x)
        self._new = (codes, origins) if len(codes) else None

    def _moved(self, search: Search, origins: Origins, starts: Floats | None) -> Floats:
        """The codes of as many as fit, moved to meet the rules and off the designs in use."""
        study, cube, own = self._study, self._study.cube, origins.x[self._starts :]
        if cube.region is not None:
            own[:] = cube.region.repair(own, search.rng)
        points, levels = origins.x, None
        if self._chooses_levels:
            levels = fidelity.levels_for(study, search, origins, starts)
            points = points[: len(levels)]
        if study.never_repeats:
            rows = np.arange(self._starts, len(points))
            rows = rows if levels is None else rows[levels[rows] == search.last_level]
            own = points[rows]
            found, search.state.scanned = make_novel(
                own, cube, search.unordered, self._use, search.rng, search.state.scanned
            )
            points[rows] = own
            if found < len(own):
                self._is_exhausted, points = True, points[: rows[found]]
        codes = cube.decode(points)
        return codes if levels is None else cube.space.at_level(codes, levels[: len(codes)])

    def _placed(
        self, placing: Placing | PoolPlacing, search: Search, points: Floats, starts: Floats | None
    ) -> Floats:
        """The starts, and then the designs that `placing` finds. Their points are moved to them."""
        study = self._study
        starts = np.empty((0, len(study.settings.space))) if starts is None else starts
        codes = placing.designs(points[len(starts) :], starts, search.rng)
        study.mark_used(Runs(len(codes), codes=codes))
        codes = np.concatenate([starts, codes])
        points[: len(codes)] = study.cube.encode(codes)
        return codes

    def hand_out(self, lease: leases.Lease) -> Batch:
        study, record, settings = self._study, self._study.record, self._study.settings
        if (
            self._waiting
            and (record.read(np.concatenate(self._waiting)).state != State.WAITING).any()
        ):
            raise Outdated
        counts = record.counts
        counts.batches += 1
        counts.x0_asked, counts.x0_passed = self._x0_asked, self._x0_passed
        counts.exhausted |= self._is_exhausted
        study.record_generations()
        if self._new and study.search and not (self._waiting or settings.cases):
            # Nothing waits, so the new runs need not either.
            codes, origins = self._new
            new = record.new_ids(len(codes))
            leases.hand_out(study, new, lease, codes if counts.has_points else codes.copy())
            origins.id = np.arange(new.start, new.stop)
            study.search.expect(origins)
            self.ids = range(new.start, new.stop)
            return Batch(self.ids, settings.space.present(codes))
        ids = self._in_turn()
        leases.hand_out(study, ids, lease)
        self.ids = ids.tolist()
        return Batch(ids.tolist(), settings.candidates(record.read(ids)))

    def _in_turn(self) -> Ints:
        """The ids to hand out, after making the new designs' runs."""
        study, new = self._study, np.empty((0, self._study.runs_per_design), np.int64)
        first, queued, held_back = self._waiting or (_NO_IDS, _NO_IDS, _NO_IDS)
        held_back = self._admitted(held_back)
        if self._new and study.search:
            codes, origins = self._new
            new = queueing.new_runs(study, codes, self._order).reshape(len(codes), -1)
            origins.id = new[:, 0].copy()
            study.search.expect(origins)
        now, later = new[:, : self._at_once], new[:, self._at_once :]
        starts, others = now[: self._starts].ravel(), now[self._starts :].ravel()
        turns = [first, starts, queued, others, held_back, later.ravel()]
        if self._count is None:  # one kind at a time
            turns = [next((t for t in (first, now.ravel(), queued, held_back) if len(t)), _NO_IDS)]
        return np.concatenate(turns)[: self._room]

    def _from_search(self) -> tuple[Search, Origins]:
        study = self._study
        search = study.search = study.search or study.started_search()
        if search.can_close:
            study.close_generation(search)
        if study.settings.has_tolerances:
            from asktell.study import tolerances

            search = study.search = tolerances.aimed(study, search)
        run, out = search.strategy.run, study.record.counts.pending
        if out and len(replaced := search.replaced_ids):
            out -= int(np.count_nonzero(study.record.read(replaced).state == State.PENDING))
        if out:
            out -= study.count_queued(State.PENDING)
        run.asked = self._asked // study.runs_per_design
        run.workers = -(-(out + (self._count or 1)) // self._at_once)
        run.given, run.same = self._given.on(study.cube) if self._given else (None, None)
        if isinstance(self._placing, PoolPlacing):
            run.available = np.flatnonzero(self._placing.room)
        return search, search.propose(self.wanted, self._best_point, natural=self._count is None)

    def _best_point(self) -> Floats | None:
        study, best = self._study, self._study.record.best()
        if best and study.search and (margins := study.search.state.margins) is not None:
            designs = tightened(study.record.designs(), margins)
            best = designs[designs.order(study.settings.sign)[:1]]
        return study.cube.encode(best.codes)[0] if best else None

    def _use(self, key: bytes) -> bool:
        """Mark a design as used, and say whether it was new."""
        used = self._study.used
        is_new = key not in used
        used.add(key)
        return is_new

    def _unasked_starts(self, most: int) -> Floats:
        """The next designs of `x0`, without those that have a result from elsewhere."""
        study, x0, known = self._study, self._study.settings.x0, self._added_designs()
        assert x0 is not None
        if self._chooses_levels and study.settings.budget is not None:
            most = min(most, study.settings.budget - self._asked)
        rows: list[int] = []
        while self._x0_due and len(rows) < most:
            design = x0[[row := self._x0_due.pop(0)]]
            is_new = not are_among(design, known, 1e-9)[0]
            if is_new and study.never_repeats and study.cube.is_candidate(design)[0]:
                is_new = self._use(study.cube.visit_keys(design)[0])
            if is_new:
                rows.append(row)
            passed = [*self._x0_passed, *range(self._x0_asked, row)]
            self._x0_passed = [each for each in passed if each != row]
            self._x0_asked = max(self._x0_asked, row + 1)
        return x0[rows]

    def _repeats_added(self, search: Search) -> bool:
        """As a first generation does, if results were carried over from a study with this seed."""
        generation, cube, known = search.state.generation, self._study.cube, self._added_designs()
        if generation is None or cube.size is not None:
            return False
        designs = cube.decode(generation.points[:_MOST_COMPARED])
        return bool(are_among(designs, known, 1e-6).any())

    def _added_designs(self) -> Floats:
        results = self._study.record.results()
        return results[results.source == Source.ADDED].codes


def _reclaim(study: Study) -> list[int]:
    record = study.record
    orphaned, expired = leases.lapsed(record)
    if len(expired):
        leases.take_back(record, expired)
    if len(orphaned):
        leases.take_back(record, orphaned, died=True)
        fatal = orphaned[record.read(orphaned).deaths >= leases.MAX_DEATHS]
        reason = f"the process that held it died {leases.MAX_DEATHS} times"
        if count := len(fatal):
            telling.tell(study, fatal.tolist(), failures(count, reason))
    ids: list[int] = orphaned.tolist()
    return ids


def _no_longer_candidates(study: Study) -> Ints:
    """The waiting runs that a change of the space has left outside, or off their steps."""
    runs, x0 = study.record.read(study.record.ids_of(State.WAITING)), study.settings.x0
    runs = runs[runs.outside < np.inf]
    if study.cube.space.pool:
        return runs.id[~study.cube.is_candidate(runs.codes)]
    stale = ~study.cube.allows(runs.codes)
    if study.cube.space.earlier:
        # A design that the user gave or wants tried again is asked as it is.
        is_candidate = study.cube.is_candidate(study.cube.space.at_level(runs.codes))
        for row in np.flatnonzero((runs.releases > 0) & ~runs.added & ~is_candidate):
            stale[row] |= x0 is None or not are_among(runs.codes[[row]], x0, 0)[0]
    return runs.id[stale]
