"""Several objectives: the quality of the front for a budget, and what it costs."""

import contextlib
import time
import warnings
from typing import Any

import numpy as np

import asktell
from benchmarks.support import print_table
from benchmarks.support.pareto import BUDGETS, FUNCTIONS, OTHERS, Meter, meter_for
from benchmarks.support.real import Spent
from benchmarks.support.real_peers import optuna_study
from benchmarks.support.runs import Peer, run_all, run_alone, run_peer


def _pymoo(meter: Meter) -> None:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.optimize import minimize

    class Wrapped(ElementwiseProblem):
        def _evaluate(self, x: Any, out: dict[str, Any], *_: object, **__: object) -> None:
            out["F"], out["G"] = meter(x)

    low, high = np.transpose(meter.bounds)
    sizes = {"n_var": len(low), "n_obj": meter.objectives, "n_ieq_constr": meter.constraints}
    algorithm = NSGA2(pop_size=15 if meter.budget <= 300 else 40)
    minimize(Wrapped(xl=low, xu=high, **sizes), algorithm, ("n_gen", 10**6), seed=meter.seed)


def _optuna(meter: Meter, sampler: str) -> None:
    study = optuna_study(sampler, meter.seed, directions=["minimize"] * meter.objectives)
    while True:
        trial = study.ask()
        x = [trial.suggest_float(f"x{j}", *pair) for j, pair in enumerate(meter.bounds)]
        values, constraints = meter(x)
        for index, excess in enumerate(constraints.tolist()):
            trial.set_constraint(f"c{index}", excess)
        study.tell(trial, values.tolist())


PEERS = {
    "pymoo NSGA-II": Peer("pymoo", _pymoo),
    "Optuna TPE": Peer("optuna", lambda meter: _optuna(meter, "TPESampler")),
    "Optuna GP": Peer("optuna", lambda meter: _optuna(meter, "GPSampler")),
}
_SHORT, _LONG = BUDGETS.values()


def run_one(solver: str, name: str, budget: int, seed: int) -> dict[str, float]:
    meter = meter_for(name, budget, seed)
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        if solver in PEERS:
            PEERS[solver].solve(meter)
        opt = asktell.Optimizer(
            meter.bounds, solver, objectives=meter.objectives, budget=budget, seed=seed
        )
        while not opt.done:
            values, constraints = zip(*map(meter, opt.ask()), strict=True)
            opt.tell(values, constraints=constraints if meter.constraints else None)
    return meter.outcome()


def mean_score(solver: str, cases: list[tuple[str, int]], budget: int) -> str:
    if solver.startswith("Optuna") and budget > _SHORT:
        return ""
    jobs = [(name, budget, seed) for name, seed in cases]
    if solver in PEERS:
        runs = run_peer("fronts", solver, PEERS[solver], run_one, jobs)
    else:
        runs = run_all(solver, run_one, [(solver, *job) for job in jobs])
    return f"{np.mean([run['score'] for run in runs]):.3f}"


def coco(instance: int, dimension: int, stride: int = 1) -> list[tuple[str, int]]:
    return [(f"f{f:02}_i{instance:02}_d{dimension:02}", f) for f in FUNCTIONS[::stride]]


def other_cases() -> dict[str, list[tuple[str, int]]]:
    sizes = {f"bbob-biobj, {n} dimensions": coco(4, n, 4) for n in (2, 10, 20)}
    return sizes | {label: [(name, 1), (name, 2)] for name, label in OTHERS.items()}


def share_of_optunas_time() -> float:
    for solver in ("auto", "Optuna GP"):
        run_one(solver, "f01_i03_d05", 15, 1)  # for the imports
    ours, theirs = (run_one(solver, "f10_i03_d05", _SHORT, 1) for solver in ("auto", "Optuna GP"))
    return ours["seconds"] / theirs["seconds"]


def slowdown_by_a_large_front() -> float:
    """The time of `tell` with 10,000 of 100,000 results on the front, over that with 100."""
    rng, seconds = np.random.default_rng(0), []
    for count in (100, 100_000):
        opt = asktell.Optimizer([(0, 1)] * 2, "random", objectives=2, seed=1)
        x = rng.random((count, 2))
        x[: count // 10, 1] = 0
        opt.add(x, np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1]]))
        batch, began = opt.ask(1000), time.process_time()
        for id_, (a, b) in zip(batch.ids, batch, strict=True):
            opt.tell([[a, 1 - a + b]], [id_])
        seconds.append(time.process_time() - began)
    return seconds[1] / seconds[0]


def main(quick: bool) -> None:
    cases = coco(3, 5, 6 if quick else 1)
    solvers = ("auto", "nsga2", "random", *PEERS)
    rows = [[s, *(mean_score(s, cases, budget) for budget in BUDGETS.values())] for s in solvers]
    print_table(["Solver", *BUDGETS], rows)
    columns = [("auto", _SHORT), ("Optuna TPE", _SHORT), ("pymoo NSGA-II", _SHORT)]
    columns += [("auto", _LONG), ("pymoo NSGA-II", _LONG)]
    rows = [
        [label, *(mean_score(s, own[:1] if quick else own, budget) for s, budget in columns)]
        for label, own in other_cases().items()
    ]
    print_table(["Problem", *(f"{solver}, {budget:,}" for solver, budget in columns)], rows)
    print(f"A large front multiplies tell's time by {run_alone(slowdown_by_a_large_front):.2f}.")
    print(f"auto takes {run_alone(share_of_optunas_time):.2f} of the CPU time of Optuna GP.")
