import copy
import json
import math
import os
import subprocess
import sys

import gest_api
import numpy as np
import pytest
from gest_api import vocs as standard
from gest_api.vocs import VOCS, ContinuousVariable

import asktell
from asktell.adapters.gest import Generator

SWARM = {"strategy": "pso", "options": {"population": 10}, "seed": 1}


def vocs(**fields):
    plain = {"variables": {"x": [-5, 5], "y": [-5, 5]}, "objectives": {"f": "MINIMIZE"}}
    return VOCS(**plain | fields)


def bowl(point):
    return {"f": (point["x"] - 1) ** 2 + (point["y"] - 2) ** 2}


def drive(generator, simulate=bowl, rounds=60):
    for _ in range(rounds):
        generator.ingest([point | simulate(point) for point in generator.suggest(10)])
    return generator.best


@pytest.mark.parametrize("strategy", asktell.strategies())
def test_every_strategy_gives_exactly_what_is_asked(strategy):
    generator = Generator(vocs(constants={"k": "steel"}), strategy, seed=1)
    assert isinstance(generator, gest_api.Generator)
    assert generator.returns_id
    points = []
    for count in (3, 0, 70, 1):
        points += (fresh := generator.suggest(count))
        assert len(fresh) == count
    points += generator.suggest()
    assert [point["_id"] for point in points] == list(range(len(points)))
    assert {tuple(map(type, point.values())) for point in points} == {(float, float, str, int)}
    generator.ingest([point | bowl(point) for point in reversed(points)])
    generator.finalize()
    assert generator.optimizer.evaluations == len(points) > 74
    assert generator.best["f"] == min(bowl(point)["f"] for point in points)


def test_maximising():
    generator = Generator(vocs(objectives={"f": "MAXIMIZE"}), **SWARM)
    best = drive(generator, lambda point: {"f": 7 - bowl(point)["f"]})
    assert best == pytest.approx({"x": 1, "y": 2, "f": 7}, abs=0.01)


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [(["LESS_THAN", 0], 0), (["GREATER_THAN", 3], 3), (["BOUNDS", -2, -1], -1)],
)
def test_constraints_hold_exactly_where_the_standard_says(constraint, expected):
    problem = vocs(constraints={"c": constraint})
    best = drive(Generator(problem, **SWARM), lambda point: bowl(point) | {"c": point["x"]})
    assert best["x"] == pytest.approx(expected, abs=0.05)

    generator = Generator(problem)
    edges = [math.nextafter(e, towards) for e in constraint[1:] for towards in (-9, e, 9)]
    generator.ingest([{"x": i / 2, "y": 0, "f": 0, "c": c} for i, c in enumerate(edges)])
    feasible = generator.optimizer.history.feasible.tolist()
    assert feasible == [problem.constraints["c"].check(c) for c in edges]


def test_every_kind_of_variable():
    variables = {
        "turns": ContinuousVariable(domain=[0.5, 20.5], dtype="int"),
        "gains": ContinuousVariable(domain=[-1, 1], dtype=(float, (2,))),
        "grid": ContinuousVariable(domain=[0, 3], dtype=(1, 2)),
        "core": {"air", "ferrite", None},
        "series": {10, 1, 2.2, 4.7},
        "poles": {2, 3, 4},
        "farads": [1e-12, 1e-3],
    }

    def simulate(p):
        misses = [p["turns"] != 7, p["core"] != "air", p["series"] != 4.7, p["poles"] != 4]
        return {"f": sum(misses) + np.sum(p["gains"] ** 2) + abs(math.log10(p["farads"]) + 9)}

    generator = Generator(vocs(variables=variables), log=["farads"], **SWARM)
    best = drive(generator, simulate, rounds=100)
    assert [best[n] for n in ("turns", "core", "series", "poles")] == [7, "air", 4.7, 4]
    assert (type(best["turns"]), best["gains"].shape, best["grid"].shape) == (int, (2,), (1, 2))
    assert best["farads"] == pytest.approx(1e-9, rel=0.5)

    other = Generator(vocs(variables=variables), x0=best)
    assert simulate(other.suggest(1)[0])["f"] == best["f"]
    other.ingest([best])
    assert other.optimizer.best.x == generator.optimizer.best.x


def test_a_seed_repeats_whatever_order_a_set_has():
    script = (
        "import json; from gest_api.vocs import VOCS; from asktell.adapters.gest import Generator\n"
        "vocs = VOCS(variables={'c': set('abcdefgh')}, objectives={'f': 'MINIMIZE'})\n"
        "print(json.dumps(Generator(vocs, 'pso', seed=1).suggest(8)))"
    )
    env = os.environ | {"PYTHONHASHSEED": "123"}
    theirs = json.loads(subprocess.check_output([sys.executable, "-c", script], env=env))
    assert Generator(vocs(variables={"c": set("abcdefgh")}), "pso", seed=1).suggest(8) == theirs


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"objectives": {}}, "no objectives"),
        ({"objectives": {"f": "EXPLORE"}}, "MINIMIZE or MAXIMIZE"),
        ({"objectives": {"f": standard.MinimizeObjective(dtype=(float, (2,)))}}, "is an array"),
        ({"variables": {"x": [0, math.inf]}}, "'x'.*finite"),
        ({"variables": {"x": ContinuousVariable(domain=[0.2, 0.8], dtype=int)}}, "no integer"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype="real")}}, "dtype of 'x'"),
        ({"variables": {"_id": [0, 1]}}, "_id"),
    ],
)
def test_what_cannot_be_done_is_a_value_error(fields, message):
    with pytest.raises(ValueError, match=message):
        Generator(vocs(**fields))


@pytest.mark.skipif(not hasattr(standard, "ContextualVariable"), reason="needs gest-api 0.2")
def test_a_contextual_variable_is_refused():
    with pytest.raises(ValueError, match="contextual variable 't'"):
        Generator(vocs(variables={"x": [0, 1], "t": "CONTEXTUAL"}))


@pytest.mark.parametrize(("log", "message"), [("xx", "Did you mean 'x'"), (["x"], "above 0")])
def test_log_needs_a_positive_range(log, message):
    with pytest.raises(ValueError, match=message):
        Generator(vocs(), log=log)


def test_too_few_points_is_an_error_that_costs_nothing():
    generator = Generator(vocs(), budget=5, **SWARM)
    with pytest.raises(ValueError, match="budget leaves 5"):
        generator.suggest(6)
    assert len(generator.suggest(5)) == 5
    assert generator.suggest() == []
    with pytest.raises(ValueError, match="noisy=True"):
        Generator(vocs(variables={"x": {1, 2, 3}})).suggest(4)


@pytest.mark.parametrize("bad", [{"_id": 99}, {"_id": -1}, {"_id": "a"}, {"f": "high"}])
def test_a_rejected_call_records_nothing(bad):
    generator = Generator(vocs(), **SWARM)
    first, second = (point | {"f": 1} for point in generator.suggest(2))
    with pytest.raises(TypeError if "f" in bad else ValueError):
        generator.ingest([{"x": 0, "y": 0, "f": 1}, first, second | bad])
    assert len(generator.optimizer.history) == 0


@pytest.mark.parametrize("name", ["x", "f", "c"])
def test_a_missing_name_is_an_error(name):
    result = {"x": 0, "y": 0, "f": 1, "c": 0}
    del result[name]
    with pytest.raises(ValueError, match=f"lacks '{name}'"):
        Generator(vocs(constraints={"c": ["LESS_THAN", 1]})).ingest([result])


def test_results_from_elsewhere_cost_nothing_and_count_once():
    generator = Generator(vocs(observables={"mass", "trace"}), **SWARM)
    ours = generator.suggest(1)[0] | {"f": 9.0, "_id": np.int64(0)}
    outside = [
        {"x": 1, "y": 2, "f": 0.0, "mass": np.float32(2), "trace": np.zeros(9)},
        {"x": 0, "y": 0, "f": 5.0, "_id": None, "_ignored": False},
        {"x": 1, "y": 1, "f": 1.0, "_id": math.nan},
    ]
    for _ in range(2):
        generator.ingest([ours, *outside])
    assert generator.optimizer.history.added.tolist() == [False, True, True, True]
    assert generator.optimizer.best.info == {"mass": 2}
    with pytest.warns(asktell.AskTellWarning, match="outside its bounds"):
        generator.ingest([{"x": 6, "y": 0, "f": -1}, {"x": 5, "y": 0, "f": -0.5}])
    assert generator.best == {"x": 5, "y": 0, "f": -0.5}


def test_failures_as_each_host_sends_them():
    generator = Generator(vocs(constraints={"c": ["LESS_THAN", 1]}), **SWARM)
    failures = [
        {"f": math.nan, "c": math.nan},
        {"f": None},
        {"f": 1.0, "c": math.nan},
        {"_status": 3},
        {"xopt_error": True, "xopt_error_str": "Traceback:\n  ...\nOSError: no mesh\n"},
    ]
    generator.ingest([p | f for p, f in zip(generator.suggest(5), failures, strict=True)])
    history = generator.optimizer.history
    assert np.isnan(history.values).tolist() == [True] * 5
    assert history.info[-1] == {"error": "OSError: no mesh"}
    assert generator.best is None


def test_a_deep_copy_goes_on_alike():
    generator = Generator(vocs(), **SWARM)
    drive(generator, rounds=2)
    assert drive(copy.deepcopy(generator), rounds=3) == drive(generator, rounds=3)


def test_a_stored_study_goes_on_even_in_a_deep_copy(tmp_path):
    stored = {"storage": tmp_path / "run.asktell", **SWARM}
    drive(Generator(vocs(), **stored), rounds=2)
    resumed = drive(copy.deepcopy(Generator(vocs(), **stored)), rounds=2)
    assert resumed == drive(Generator(vocs(), **SWARM), rounds=4)
    assert asktell.Optimizer.load(stored["storage"]).evaluations == 40


@pytest.mark.parametrize(
    "change",
    [{"variables": {"x": {1, 5, 9}}}, {"constraints": {"c": ["LESS_THAN", 2]}}],
)
def test_a_stored_study_refuses_another_vocs(tmp_path, change):
    fields = {"variables": {"x": {1, 3, 9}}, "constraints": {"c": ["LESS_THAN", 1]}}
    Generator(vocs(**fields), storage=tmp_path / "run.asktell")
    with pytest.raises(asktell.AskTellError):
        Generator(vocs(**fields | change), storage=tmp_path / "run.asktell")


def test_a_repeat_within_one_call_counts_once():
    generator = Generator(vocs(), **SWARM)
    result = generator.suggest(1)[0] | {"f": 1.0}
    generator.ingest([result, result])
    assert generator.optimizer.evaluations == len(generator.optimizer.history) == 1


@pytest.mark.filterwarnings("error")
def test_its_own_float32_point_on_a_bound_is_taken_back():
    variables = {"x": ContinuousVariable(domain=[0, 0.1], dtype=(np.float32, (2,)))}
    (point,) = Generator(vocs(variables=variables), x0={"x": [0.1, 0.05]}, **SWARM).suggest(1)
    later = Generator(vocs(variables=variables), **SWARM)
    later.ingest([{"x": point["x"], "f": 1.0}])
    assert later.optimizer.history.x[0]["x[0]"] == 0.1


def test_several_objectives_keep_their_directions():
    generator = Generator(vocs(objectives={"g": "MAXIMIZE", "f": "MINIMIZE"}), "nsga2", seed=1)
    points = generator.suggest(4)
    outputs = [{"f": 1, "g": 1}, {"f": 2, "g": 3}, {"f": 2, "g": 2}, {"_status": "failed"}]
    generator.ingest([point | own for point, own in zip(points, outputs, strict=True)])
    assert [(point["f"], point["g"]) for point in generator.front] == [(1, 1), (2, 3)]
    assert generator.front[1]["x"] == points[1]["x"]
