"""What a coarse model or an earlier study gains, and what one that misleads costs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import asktell
from asktell.arrays import Floats
from benchmarks.problems import SETS, problem_named, scale_of
from benchmarks.problems.companions import COARSE, COARSE_RUNS, RELATED, mirror, mirrored
from benchmarks.problems.problem import Problem
from benchmarks.support import print_table
from benchmarks.support.real_peers import smac_with_coarse
from benchmarks.support.runs import Peer, run_all, run_peer

_BUDGET, _EARLIER_BUDGET = 40, 120
_LEVELS = asktell.Fidelity(["coarse", "fine"], cost=[1, COARSE_RUNS])
_PEER_SEEDS = (1, 2)
_WAYS = ("without", "with", "misleading")


def _space(problem: Problem) -> dict[str, Any]:
    return {f"x{index}": each.parameter() for index, each in enumerate(problem.variables)}


def _vector(x: dict[str, Any]) -> Floats:
    return np.array([value for name, value in x.items() if name != "level"], float)


def _finish(opt: asktell.Optimizer, problem_for: Callable[[Any], Problem]) -> asktell.Optimizer:
    while not opt.done:
        (x,) = opt.ask(1)
        value, constraints = problem_for(x)(_vector(x))
        opt.tell([value], constraints=[constraints] if len(constraints) else None)
    return opt


def _score(name: str, opt: asktell.Optimizer) -> float:
    best = opt.best
    return scale_of(name).score(best.value if best and best.feasible else math.inf)


def alone(name: str, seed: int) -> float:
    problem = problem_named(name)
    opt = asktell.Optimizer(_space(problem), budget=_BUDGET, seed=seed)
    return _score(name, _finish(opt, lambda _: problem))


def with_coarse(name: str, seed: int, misleads: bool) -> float:
    fine, coarse = problem_named(name), COARSE[name]()
    problems = {"fine": fine, "coarse": mirrored(coarse) if misleads else coarse}
    opt = asktell.Optimizer(_space(fine) | {"level": _LEVELS}, budget=_BUDGET, seed=seed)
    return _score(name, _finish(opt, lambda x: problems[x["level"]]))


def earlier_results(name: str, seed: int) -> tuple[Any, ...]:
    related = RELATED[name]()
    opt = asktell.Optimizer(_space(related), budget=_EARLIER_BUDGET, seed=100 + seed)
    history = _finish(opt, lambda _: related).history
    return np.array([*map(_vector, history.x)]), history.values, history.constraints


def learning(name: str, seed: int, results: tuple[Any, ...], misleads: bool) -> float:
    """The search favours no end of a range, so mirrored results stand for a mirrored study."""
    problem, (points, values, constraints) = problem_named(name), results
    space = _space(problem)
    casts: dict[str, Any] = {"int": round, "choice": lambda code: str(round(code))}
    kinds = [casts.get(each.kind, float) for each in problem.variables]
    designs = [
        {key: cast(code) for key, cast, code in zip(space, kinds, x, strict=True)}
        for x in (mirror(problem, points) if misleads else points)
    ]
    earlier = asktell.Optimizer(space)
    earlier.add(designs, values, constraints if problem.constraints else None)
    opt = asktell.Optimizer(space, budget=_BUDGET, seed=seed, learn_from=[earlier])
    return _score(name, _finish(opt, lambda _: problem))


def coarse_scores(name: str, seed: int) -> list[float]:
    return [alone(name, seed), *(with_coarse(name, seed, each) for each in (False, True))]


def earlier_scores(name: str, seed: int) -> list[float]:
    results = earlier_results(name, seed)
    return [alone(name, seed), *(learning(name, seed, results, each) for each in (False, True))]


def smac_score() -> float:
    """With a coarse model, on the main problems."""
    jobs = [(name, seed) for name in COARSE if name in SETS["main"] for seed in _PEER_SEEDS]
    values = run_peer("sources", "SMAC", Peer("smac", smac_with_coarse), smac_with_coarse, jobs)
    return float(np.mean([scale_of(job[0]).score(v) for job, v in zip(jobs, values, strict=True)]))


def main(quick: bool) -> None:
    print(f"SMAC scores {smac_score():.3f} with a coarse model, on the main problems.\n")
    seeds = range(1, 3 if quick else 17)
    tracks = {"coarse": (COARSE, coarse_scores), "earlier": (RELATED, earlier_scores)}
    for track, (companions, scores) in tracks.items():
        for label in ("main", "held out"):
            names = [name for name in companions if name in SETS[label]]
            done = run_all(f"{track}, {label}", scores, [(n, s) for n in names for s in seeds])
            means = np.reshape(done, (len(names), len(seeds), -1)).mean(axis=1)
            rows = zip([*names, "mean"], [*means, means.mean(axis=0)], strict=True)
            print_table([f"{track}, {label}", *_WAYS], [[n, *row.round(3)] for n, row in rows])
