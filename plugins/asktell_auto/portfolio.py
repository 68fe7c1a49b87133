"""One objective: running the phases that the policy chooses, and routing their results back."""

from __future__ import annotations

from typing import Any, TypeVar, get_args

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Ints
from asktell_auto.knowledge import Knowledge, Moment
from asktell_auto.phases.base import Phase
from asktell_auto.phases.descent import Descent
from asktell_auto.policy import Background, Foreground, Policy, model_runs
from asktell_auto.record import Ending, PhaseRecord, Tally
from asktell_bayes.context import Context
from asktell_swarm.operators import rank_of

_MOST_ATTEMPTS = 50
"""A phase may have nothing left to offer but known points. Then one is repeated after all."""

_P = TypeVar("_P", bound=Phase)


@attrs.define(eq=False)
class Portfolio:
    policy: Policy
    known: Knowledge
    record: PhaseRecord
    foreground: Foreground | None = None
    background: Background | None = None
    awaited: dict[int, tuple[int, int, Floats]] = attrs.Factory(dict)
    """By key: the number of a point's phase, its own number there, and the point unclipped."""
    status: dict[str, Any] = attrs.Factory(
        lambda: {"phase": "survey", "reason": "nothing is known"}
    )

    @classmethod
    def blank(cls, problem: asktell.Problem, policy: Policy) -> Portfolio:
        tallies = {kind.name: Tally() for kind in get_args(Foreground | Background)}
        return cls(policy, Knowledge.blank(problem), PhaseRecord(tallies))

    def diagnostics(self) -> dict[str, Any]:
        return {**self.status, "noisy": self.known.noisy}

    def observe(self, outer: Context, results: asktell.Results) -> None:
        now, results = self._context(outer, []), results.without_residuals()
        awaited = [self.awaited.pop(key, None) for key in results.key.tolist()]
        for number in sorted({entry[0] for entry in awaited if entry}):
            own = {row: entry for row, entry in enumerate(awaited) if entry and entry[0] == number}
            _, numbers, samples = map(np.array, zip(*own.values(), strict=True))
            part = results[np.array(list(own))]
            phase = next((each for each in self._phases() if each.number == number), None)
            self.known.note(now, part, informative=phase is None or phase.informative)
            if phase is not None:
                samples = np.where(part.x == samples.clip(-1.0, 1.0), samples, part.x)
                self._give(now, phase, numbers, samples, part)
        if not all(awaited):
            self._adopt(now, results[np.array([entry is None for entry in awaited])])

    def propose(self, outer: Context, count: int | None) -> Floats:
        """`count` points, or as many as the phase at work would like."""
        parts: list[Floats] = []
        now, lacking, attempts = self._context(outer, parts), count or 1, 0
        while lacking > 0:
            attempts += 1
            for phase, samples in self._shares(now, lacking, natural=not count):
                rows = np.arange(len(samples))
                if phase is not None:
                    numbers = phase.handed - len(samples) + rows
                    if attempts <= _MOST_ATTEMPTS:
                        rows = self._unknown_rows(now, phase, numbers, samples)
                    for key, row in enumerate(rows, now.next_key + sum(map(len, parts))):
                        self.awaited[key] = phase.number, int(numbers[row]), samples[row]
                parts.append(samples[rows].clip(-1.0, 1.0))
                lacking -= len(rows)
        return np.concatenate(parts)

    def _context(self, outer: Context, leaving: list[Floats]) -> Moment:
        def pending() -> Floats:
            return np.concatenate([outer.pending(), *leaving])

        counts = outer.workers, outer.spent, outer.next_key
        return Moment(
            outer.problem,
            outer.rng,
            *counts,
            pending,
            self.known,
            self.record,
            archive=outer.archive,
            sources=outer.sources,
        )

    def _phases(self) -> list[Phase]:
        return [phase for phase in (self.foreground, self.background) if phase is not None]

    def _shares(
        self, now: Moment, count: int, *, natural: bool
    ) -> list[tuple[Phase | None, Floats]]:
        """The foreground's points, and then the background's for the workers that it leaves."""
        self._hand_over(now)
        shares: list[tuple[Phase | None, Floats]] = []
        if self.foreground is not None and (wanted := self.foreground.wanted(now)):
            size = wanted if natural else min(wanted, count)
            shares.append(self._take(now, self.foreground, size))
            count -= size
        if count > 0 and not (self.known.best.succeeded[0] or self.policy.models(now)):
            shares.append((None, now.rng.uniform(-1, 1, (count, now.problem.dimension))))
        elif count > 0:
            self.background = self.background or self._start(now, self.policy.background(now))
            size = self.background.wanted(now) if natural else count
            shares.append(self._take(now, self.background, size))
        if active := self.foreground or self.background:
            self.status = {"phase": active.name, "reason": active.reason, **active.diagnostics()}
        return shares

    def _hand_over(self, now: Moment) -> None:
        for phase in self._phases():
            if ending := self.policy.interruption(now, phase):
                phase.ending = ending
                self._close(now, phase, ending)
        horizon = model_runs(now.problem, converged=True)
        self.known.keep_model(now, self.policy.models(now), horizon)
        if self.foreground is None and (chosen := self.policy.foreground(now, self.background)):
            self.foreground = self._start(now, chosen)

    def _start(self, now: Moment, phase: _P) -> _P:
        tally = now.tally(phase.name)
        self.record.started += 1
        phase.number = tally.latest = self.record.started
        tally.runs += 1
        tally.curvature = None
        if phase.is_polish:
            tally.polishes += 1
        return phase

    def _take(self, now: Moment, phase: Phase, count: int) -> tuple[Phase, Floats]:
        samples = phase.take(now, count)
        phase.handed += count
        now.tally(phase.name).spent += count
        return phase, samples

    def _give(
        self, now: Moment, phase: Phase, numbers: Ints, x: Floats, results: asktell.Results
    ) -> None:
        phase.best = min(phase.best, rank_of(results))
        # Descents are judged by the optima that they find themselves.
        if not (phase.is_polish and isinstance(phase, Descent)):
            now.tally(phase.name).best = min(now.tally(phase.name).best, phase.best)
        phase.give(now, numbers, x, self.known.without_penalties(results))
        if phase.ending:
            self._close(now, phase, phase.ending)

    def _close(self, now: Moment, phase: Phase, ending: Ending) -> None:
        phase.finish(now)
        self.record.note(ending)
        if phase is self.foreground:
            self.foreground = None
        else:
            self.background = None

    def _adopt(self, now: Moment, results: asktell.Results) -> None:
        """Take in results that no phase asked for. A new best from the user is where to go on."""
        is_best = rank_of(results) < self.known.rank
        self.known.note(now, results, informative=True)
        if is_best and results.slot[results.best_row()] < 0 and not self.policy.models(now):
            self.record.note(Ending.BETTER_ADDED)
            now.tally("evolution").curvature = None
            self.foreground = self.background = None

    def _unknown_rows(self, now: Moment, phase: Phase, numbers: Ints, samples: Floats) -> Ints:
        """Those that have to be evaluated. Points with a known result are answered at once."""
        points = samples.clip(-1.0, 1.0)
        if (rows := self.known.recall(now.problem, points)) is None:
            return np.arange(len(points))
        if (old := rows >= 0).any():
            self._give(now, phase, numbers[old], samples[old], self.known.seen[rows[old]])
        if now.workers > 1 and phase is self.background:
            # Such a phase loses nothing if a point that is already out goes unanswered.
            out = now.pending()
            first_rows: dict[bytes, int] = {}
            for row, point in enumerate(now.problem.snap(np.concatenate([out, points])), -len(out)):
                first_rows.setdefault(point.tobytes(), row)
            old |= ~np.isin(np.arange(len(points)), list(first_rows.values()))
        return np.flatnonzero(~old)
