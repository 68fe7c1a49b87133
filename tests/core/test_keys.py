"""Every proposed point has a key, which comes back with its result however that arrives."""

import attrs
import numpy as np
import pytest

import asktell
from asktell import Int, Optimizer

SPACES = {"continuous": {"a": (0, 1), "b": (0, 1)}, "finite": {"a": Int(0, 14), "b": Int(0, 14)}}


@attrs.define
class Witness(asktell.Strategy):
    """Checks each key against those that it has given out."""

    name = "witness"

    out: dict[int, np.ndarray] = attrs.Factory(dict)
    answered: int = 0
    moved: int = 0
    outside: int = 0

    def ask(self):
        return self._propose(5)

    def spare(self, count, so_far):
        self.tell(so_far)
        return self._propose(max(1, count - 1))  # the core makes up the rest

    def tell(self, results):
        self.adopt(results[~results.missing & np.isin(results.key, list(self.out))])

    def adopt(self, results):
        for key, x in zip(results.key.tolist(), results.x, strict=True):
            self.outside += key < 0
            if key >= 0:
                self.moved += (self.out.pop(key) != x).any()
                self.answered += 1

    def diagnostics(self):
        return {"answered": self.answered, "moved": int(self.moved), "outside": self.outside}

    def _propose(self, count):
        pending = self.run.pending
        assert pending.missing.all() and pending.x.shape == (len(pending), 2)
        assert sorted(pending.key[pending.key >= 0]) == sorted(self.out)
        points = self.rng.normal(0, 0.1, (count, 2))
        self.out.update(enumerate(points, self.run.next_key))
        return points


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("space", SPACES)
def test_each_key_comes_back_once(space, stored, tmp_path):
    path, rng = tmp_path / "run.asktell" if stored else None, np.random.default_rng(1)
    opt = Optimizer(SPACES[space], Witness, budget=120, seed=1, storage=path)
    opt.add({"a": 1, "b": 1}, 1.0)
    while not opt.done:
        opt.ask(8 - len(opt.pending), detach=True)
        told = rng.permutation(opt.pending.ids)[: rng.integers(1, 4)]
        opt.tell(rng.random(len(told)), told)
        if stored:
            opt = Optimizer(SPACES[space], Witness, storage=path)
    seen = opt.diagnostics
    assert seen["answered"] > 60 and seen["outside"] > 10
    assert (seen["moved"] > 30) if space == "finite" else not seen["moved"]


def test_points_of_an_earlier_search_have_no_key(tmp_path):
    path = tmp_path / "run.asktell"
    late = Optimizer(SPACES["continuous"], "pso", seed=1, storage=path).ask(3, detach=True)
    with pytest.warns(asktell.AskTellWarning):
        opt = Optimizer(SPACES["continuous"], Witness, storage=path)
    opt.ask(5)
    opt.tell([1, 2, 3], late.ids)
    opt.ask(1)
    assert opt.diagnostics == {"answered": 0, "moved": 0, "outside": 3}


def test_results_can_still_be_built_from_their_first_six_fields():
    six = (
        np.zeros((2, 1)),
        np.ones(2),
        np.zeros(2),
        np.empty((2, 0)),
        np.zeros(2, bool),
        np.arange(2),
    )
    results = attrs.evolve(asktell.Results(*six), violation=np.ones(2))[1]
    assert (results.key.tolist(), results.values.tolist()) == ([-1], [[1.0]])
    assert results.residuals.shape == results.failed_constraints.shape == (1, 0)
