"""Arbitrary sequences of calls, checked against a simple model of the ledger."""

import collections
import math
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import asktell
from asktell import Choice, Float, Int, Optimizer
from core.helpers import Climber, ledger_of, matrix, small

MIXED = {"a": Float(0.1, 9, log=True), "b": Int(0, 5), "c": Choice([4, 2])}
FINITE = {"a": Int(1, 4), "b": Int(0, 5), "c": Choice([4, 2])}
FINITE_SIZE = 48
ARRAY = [(0.1, 9), (0, 5), (2, 4)]

shufflers = st.randoms(use_true_random=True)


class Calls(RuleBasedStateMachine):
    """A twin that gets every accepted call, and nothing else, must make the same run."""

    def __init__(self, strategy):
        super().__init__()
        self.strategy = strategy
        self.folder = tempfile.TemporaryDirectory()
        self.points = {}
        self.out, self.released = set(), set()
        self.answers_left = collections.Counter()
        self.results = []
        self.added, self.withdrawn = set(), set()
        self.evaluations = self.saves = 0

    def teardown(self):
        self.folder.cleanup()

    @initialize(
        space=st.sampled_from([ARRAY, MIXED, FINITE]),
        budget=st.sampled_from([150, 60, 9]),
        seed=st.integers(0, 99),
        constrained=st.booleans(),
    )
    def begin(self, space, budget, seed, constrained):
        self.space, self.budget, self.constrained = space, budget, constrained
        arguments = {"budget": budget, "seed": seed, "options": small(self.strategy)}
        self.opt, self.twin = (Optimizer(space, self.strategy, **arguments) for _ in range(2))

    def outcome(self, shuffler):
        value = shuffler.choice([None, math.nan, -math.inf, *range(9)])
        return value, [shuffler.choice([math.nan, 0.5, 2, 0, *[-1] * 6])] * self.constrained

    def note(self, point, value, limits):
        failed = value is None or not np.isfinite([value, *limits]).all()
        self.results.append((point, None if failed else (sum(max(c, 0) for c in limits), value)))

    def unused(self):
        used = {
            *map(self.points.get, self.out | self.released),
            *(point for point, _ in self.results),
        }
        return FINITE_SIZE - len(used) if self.space is FINITE else math.inf

    def room(self):
        left = self.budget - self.evaluations - len(self.out)
        return min(left, len(self.released) + self.unused())

    @rule(n=st.none() | st.integers(0, 25))
    def ask(self, n):
        room, unused = self.room(), self.unused()
        batch, twins = self.opt.ask(n), self.twin.ask(n)
        assert batch.ids == twins.ids and np.array_equal(matrix(batch), matrix(twins))
        assert len(batch) == min(n, room) if n is not None else min(room, 1) <= len(batch) <= room
        again = sorted(self.released)[: len(batch)]
        assert batch.ids[: len(again)] == again
        for id_, point in zip(batch.ids, map(tuple, matrix(batch).tolist()), strict=True):
            assert (id_ in self.points) == (id_ in again)
            assert self.points.setdefault(id_, point) == point
            self.answers_left[id_] += id_ not in again
        self.out |= set(batch.ids)
        assert self.unused() == unused - (len(batch) - len(again))
        self.released -= self.out

    @precondition(lambda self: +self.answers_left)
    @rule(share=st.sampled_from([1, 0.9, 0.5, 0]), in_order=st.booleans(), shuffler=shufflers)
    def tell(self, share, in_order, shuffler):
        open_ids = sorted(+self.answers_left)
        ids = shuffler.sample(open_ids, max(1, int(share * len(open_ids))))
        ids = sorted(ids) if in_order else ids
        values, limits = zip(*(self.outcome(shuffler) for _ in ids), strict=True)
        for opt in (self.opt, self.twin):
            opt.tell(values, ids, limits)
        for id_, value, row in zip(ids, values, limits, strict=True):
            self.evaluations += id_ in self.out or id_ in self.released
            self.answers_left[id_] -= 1
            self.note(self.points[id_], value, row)
        self.out -= set(ids)
        self.released -= set(ids)

    @rule(a=st.integers(1, 4), b=st.integers(0, 5), value=st.sampled_from([-3.5, 4.5, 20.5]))
    def add(self, a, b, value):
        point, limits = (a, b, 2), [-1] * self.constrained
        candidate = point if self.space is ARRAY else dict(zip("abc", point, strict=True))
        for opt in (self.opt, self.twin):
            opt.add([candidate], [value], [limits])
        if (point, value) not in self.added:
            self.added.add((point, value))
            self.note(point, value, limits)

    @precondition(lambda self: self.out)
    @rule(shuffler=shufflers)
    def release(self, shuffler):
        ids = shuffler.sample(sorted(self.out), shuffler.randint(1, min(len(self.out), 5)))
        for opt in (self.opt, self.twin):
            opt.release(ids)
        self.out -= set(ids)
        self.released |= set(ids)
        self.answers_left.update(ids)

    def asked_rows(self):
        return np.flatnonzero(~self.opt.history.added).tolist()

    def forget(self, id_):
        self.withdrawn.add(id_)
        self.answers_left[id_] = 0

    @precondition(lambda self: self.evaluations)
    @rule(shuffler=shufflers)
    def correct(self, shuffler):
        row, (value, limits) = shuffler.choice(self.asked_rows()), self.outcome(shuffler)
        for opt in (self.opt, self.twin):
            opt.correct(opt.history.ids[row], value, limits)
        self.note(self.results[row][0], value, limits)
        self.results[row] = self.results[-1]
        self.results.pop()

    @precondition(lambda self: self.evaluations)
    @rule(shuffler=shufflers, again=st.booleans())
    def withdraw_or_retry(self, shuffler, again):
        row = shuffler.choice(self.asked_rows())
        id_, (point, rank) = self.opt.history.ids.item(row), self.results.pop(row)
        if again and rank is None:
            (new,) = self.opt.retry([id_])
            assert self.twin.retry([id_]) == [new] and new not in self.points
            self.points[new], self.answers_left[new] = point, 1
            self.released.add(new)
        else:
            for opt in (self.opt, self.twin):
                opt.withdraw([id_])
        self.forget(id_)
        self.evaluations -= 1
        assert self.opt.history.revisions[-1].id == id_

    @precondition(lambda self: self.out)
    @rule(shuffler=shufflers)
    def cancel(self, shuffler):
        id_ = shuffler.choice(sorted(self.out))
        for opt in (self.opt, self.twin):
            opt.withdraw(id_)
        self.out.remove(id_)
        self.forget(id_)

    @rule(fault=st.integers(0, 7))
    def rejected_call(self, fault):
        ids, before = sorted(self.out), ledger_of(self.opt)
        spent = [id_ for id_, left in self.answers_left.items() if not left]
        spent = [id_ for id_ in spent if id_ not in self.withdrawn][:1] or [10**6]
        values, limits = [1.0] * (len(ids) + 1), [[-1] * self.constrained] * (len(ids) + 1)
        with pytest.raises(asktell.AskTellError):
            [
                lambda: self.opt.tell(values, ids + spent, limits),
                lambda: self.opt.tell(values, ids + (ids[:1] or spent), limits),
                lambda: self.opt.tell(values, ids, limits),
                lambda: self.opt.tell([*values[1:], "1"], [*ids, 0], limits),
                lambda: self.opt.release(ids + spent),
                lambda: self.opt.add([(1, 1, 2), (1, 9, 2)], [1, 2]),
                lambda: self.opt.withdraw([*ids, 10**6]),
                lambda: self.opt.correct([*ids, 10**6][0], 1.0),
            ][fault]()
        assert ledger_of(self.opt) == before

    @rule(live=st.booleans())
    def save_and_reopen(self, live):
        self.saves += 1
        path = Path(self.folder.name, f"{self.saves}.asktell")
        self.opt.save(path)
        if live:
            self.opt = Optimizer(self.space, self.strategy, storage=path)
        else:
            self.opt = Optimizer.load(path, self.strategy)

    @invariant()
    def agrees_with_the_model(self):
        opt, history = self.opt, self.opt.history
        assert opt.evaluations == self.evaluations == (~history.added).sum() <= self.budget
        assert opt.pending.ids == sorted(self.out)
        assert opt.done == (self.room() == 0)
        assert len(set(history.ids.tolist())) == len(self.results)
        assert list(map(tuple, matrix(history.x).tolist())) == [p for p, _ in self.results]
        ranks = [rank for _, rank in self.results]
        assert np.isnan(history.values).tolist() == [rank is None for rank in ranks]
        best = opt.best
        found = best and (np.maximum(best.constraints, 0).sum(), best.value)
        assert found == min(filter(None, ranks), default=None)


@pytest.mark.filterwarnings("error::asktell.AskTellWarning")
@pytest.mark.parametrize("strategy", asktell.strategies())
def test_registered_strategy(strategy):
    short = settings(max_examples=4, stateful_step_count=30)
    run_state_machine_as_test(lambda: Calls(strategy), settings=short)


@pytest.mark.filterwarnings("error::asktell.AskTellWarning")
def test_strategy_with_no_optional_method():
    long = settings(max_examples=25, stateful_step_count=40)
    run_state_machine_as_test(lambda: Calls(Climber), settings=long)
