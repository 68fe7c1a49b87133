"""The default beside Optuna's samplers at 100 runs, on mixed spaces and with idle parameters."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import asktell
from benchmarks.support import print_table
from benchmarks.support.bbob import Scored, Track
from benchmarks.support.real_peers import optuna_study
from benchmarks.support.runs import Peer, run_all, run_peer

_BUDGET = 100
_IDLE = 35
_FUNCTIONS = range(1, 25, 3)
SETTINGS = {
    "2 reals, 2 integers and 2 choices": ("mixed", 6),
    "4 of each": ("mixed", 12),
    "40 reals, of which 5 matter": ("sparse", 5),
}
Objective = Callable[[dict[str, Any]], float]


def _mixed(problem: Scored) -> tuple[dict[str, Any], Objective]:
    """Coordinates become, in turn, 5 choices in no order, 16 integers and a real number."""
    rng = np.random.default_rng(problem.seed)
    space: dict[str, Any] = {}
    grids = {}
    for j, optimum in enumerate(problem.optimum):
        name, turn = f"x{j}", j % 3
        if turn == 2:
            space[name] = asktell.Float(-5, 5)
            continue
        count = (5, 16)[turn]
        # The grid is laid through the optimum, so that the least error stays 0.
        grid = -5 + (optimum + 5 - 1e-12) % (10 / count) + 10 / count * np.arange(count)
        grids[name] = grid if turn else rng.permutation(grid)
        space[name] = asktell.Int(0, 15) if turn else asktell.Choice(range(5), ordered=False)
    return space, lambda x: problem([grids[k][x[k]] if k in grids else x[k] for k in space])


def _sparse(problem: Scored) -> tuple[dict[str, Any], Objective]:
    space = {f"x{j}": asktell.Float(-5, 5) for j in range(problem.dimension + _IDLE)}
    active = np.random.default_rng(problem.seed).choice(list(space), problem.dimension, False)
    return space, lambda x: problem([x[name] for name in active])


def _suggest(trial: Any, name: str, parameter: Any) -> Any:
    if isinstance(parameter, asktell.Choice):
        return trial.suggest_categorical(name, parameter.choices)
    method = trial.suggest_int if isinstance(parameter, asktell.Int) else trial.suggest_float
    return method(name, parameter.low, parameter.high)


def outcome(solver: str, kind: str, n: int, function: int) -> list[float]:
    """The score and the error."""
    problem = Scored(Track((n,), 0), function, n, 1)
    problem.budget = _BUDGET
    space, objective = (_mixed if kind == "mixed" else _sparse)(problem)
    if solver in PEERS:
        with warnings.catch_warnings(action="ignore"):
            study = optuna_study(f"{solver.split()[1]}Sampler", problem.seed)
            while not problem.finished:
                trial = study.ask()
                study.tell(trial, objective({k: _suggest(trial, k, p) for k, p in space.items()}))
    else:
        opt = asktell.Optimizer(space, solver, budget=_BUDGET, seed=problem.seed)
        while not problem.finished:
            opt.tell([objective(x) for x in opt.ask()])
    return [problem.score(), max(problem.errors[-1], 1e-8)]


PEERS = {"Optuna GP": Peer("optuna", outcome), "Optuna TPE": Peer("optuna", outcome)}


def outcomes(solver: str, setting: tuple[str, int], quick: bool) -> Any:
    jobs = [(*setting, function) for function in _FUNCTIONS[:: 4 if quick else 1]]
    if solver in PEERS:
        return np.array(run_peer("small-budgets", solver, PEERS[solver], outcome, jobs))
    return np.array(run_all(solver, outcome, [(solver, *job) for job in jobs]))


def main(quick: bool) -> None:
    rows = []
    for label, setting in SETTINGS.items():
        ours = outcomes("auto", setting, quick)
        rows.append([label, f"{ours[:, 0].mean():.3f}"])
        for theirs in (outcomes(peer, setting, quick) for peer in PEERS):
            wins = (ours[:, 1] < theirs[:, 1]).sum()
            rows[-1].append(f"{theirs[:, 0].mean():.3f} ({wins} of {len(ours)})")
    print("Mean scores, and in brackets the functions on which auto has the lower error:\n")
    print_table(["Space", "auto", *PEERS], rows)
