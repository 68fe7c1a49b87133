"""The default beside Optuna's, at budgets of tens to hundreds and on mixed spaces."""

from collections.abc import Callable
from typing import Any

import numpy as np

import asktell
from benchmarks.support import print_table
from benchmarks.support.bbob import Scored, Track
from benchmarks.support.runs import run_all

_SETTINGS = {
    "continuous": ((2, 4, 8), (50, 100)),
    "mixed": ((6, 12), (100, 300)),
    "discrete": ((6, 12), (100, 300)),
}


def gridded(problem: Scored, kind: str) -> tuple[dict[str, Any], Callable[[dict[str, Any]], float]]:
    """Coordinates become, in turn, 5 choices in no order, 16 integers and, if mixed, a float."""
    rng = np.random.default_rng(problem.seed)
    space: dict[str, Any] = {}
    grids = {}
    period = {"continuous": 0, "mixed": 3, "discrete": 2}[kind]
    for j, optimum in enumerate(problem.optimum):
        name, turn = f"x{j}", j % period if period else 2
        if turn == 2:
            space[name] = asktell.Float(-5, 5)
            continue
        count = (5, 16)[turn]
        # The grid is laid through the optimum, so that the least error stays 0.
        grid = -5 + (optimum + 5 - 1e-12) % (10 / count) + 10 / count * np.arange(count)
        grids[name] = grid if turn else rng.permutation(grid)
        space[name] = asktell.Int(0, count - 1) if turn else asktell.Choice(list(range(count)))
    return space, lambda x: problem([grids[k][x[k]] if k in grids else x[k] for k in space])


def _run_optuna(problem: Scored, space: dict[str, Any], objective: Any) -> None:
    import optuna

    def suggest(trial: optuna.Trial, name: str, parameter: Any) -> Any:
        if isinstance(parameter, asktell.Choice):
            return trial.suggest_categorical(name, range(5))
        method = trial.suggest_int if isinstance(parameter, asktell.Int) else trial.suggest_float
        return method(name, parameter.low, parameter.high)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=problem.seed))
    while not problem.finished:
        trial = study.ask()
        study.tell(trial, objective({k: suggest(trial, k, p) for k, p in space.items()}))


def outcome(
    solver: str, kind: str, budget: int, function: int, n: int, instance: int
) -> list[float]:
    """The score and the error."""
    problem = Scored(Track((n,), 0), function, n, instance)
    problem.budget = budget
    space, objective = gridded(problem, kind)
    if solver == "optuna":
        _run_optuna(problem, space, objective)
    else:
        opt = asktell.Optimizer(space, solver, budget=budget, seed=problem.seed)
        while not problem.finished:
            opt.tell([objective(x) for x in opt.ask()])
    return [problem.score(), max(problem.errors[-1], 1e-8)]


def main(quick: bool) -> None:
    rows = []
    for kind, (dimensions, budgets) in _SETTINGS.items():
        for budget in budgets:
            for n in dimensions:
                cases = [(f, n, 1) for f in range(1, 25, 5 if quick else 1)]
                ours, theirs = (
                    np.array(
                        run_all(f"{kind}, {s}", outcome, [(s, kind, budget, *c) for c in cases])
                    )
                    for s in ("auto", "optuna")
                )
                scores = [f"{results[:, 0].mean():.3f}" for results in (ours, theirs)]
                wins, losses = (ours[:, 1] < theirs[:, 1]).sum(), (ours[:, 1] > theirs[:, 1]).sum()
                rows.append([kind, budget, n, *scores, f"{wins} : {losses}"])
    print_table(["Space", "Evaluations", "D", "auto", "Optuna", "Won : lost"], rows)
