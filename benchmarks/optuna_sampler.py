"""Our Sampler beside Optuna's default and random ones, all run by `study.optimize`."""

import math
import time
from collections.abc import Callable

import numpy as np
import optuna

from asktell.adapters.optuna import Sampler
from asktell.arrays import Floats
from benchmarks.support import print_table
from benchmarks.support.runs import run_all

# Each problem has the least value 0, at a place that is drawn from the seed.
Problem = Callable[[optuna.Trial, Floats], float]


def _offsets(trial: optuna.Trial, optimum: Floats, count: int, prefix: str = "x") -> Floats:
    x = [trial.suggest_float(f"{prefix}{index}", -5, 5) for index in range(count)]
    offsets: Floats = np.array(x) - optimum[:count]
    return offsets


def _ellipsoid(trial: optuna.Trial, optimum: Floats) -> float:
    return float(np.sum(np.cumsum(_offsets(trial, optimum, 10)) ** 2))


def _rosenbrock(trial: optuna.Trial, optimum: Floats) -> float:
    z = _offsets(trial, optimum, 4) + 1
    return float(np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2))


def _rastrigin(trial: optuna.Trial, optimum: Floats) -> float:
    z = _offsets(trial, optimum, 5)
    return float(np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z)))


def _choice_cost(trial: optuna.Trial, name: str, count: int, draw: float) -> int:
    """0 for one choice, and 1 to `count - 1` for the others, in no useful order."""
    costs = np.random.default_rng(int(1e6 * abs(draw))).permutation(count)
    return int(costs[trial.suggest_categorical(name, range(count))])


def _mixed(trial: optuna.Trial, optimum: Floats) -> float:
    value = float(np.sum(_offsets(trial, optimum, 2) ** 2))
    value += (math.log10(trial.suggest_float("rate", 1e-5, 1e5, log=True)) - optimum[2]) ** 2
    value += abs(trial.suggest_int("layers", 0, 40) - round(20 + 4 * optimum[3])) / 4
    return float(value + sum(_choice_cost(trial, f"c{i}", 4, optimum[4 + i]) for i in range(2)))


def _conditional(trial: optuna.Trial, optimum: Floats) -> float:
    cost = _choice_cost(trial, "model", 3, optimum[9])
    return cost + float(np.sum(_offsets(trial, optimum[3 * cost :], 3, f"m{cost}_") ** 2))


def _failing(trial: optuna.Trial, optimum: Floats) -> float:
    z = _offsets(trial, optimum, 5)
    return math.nan if z[0] + z[1] > 0.5 else float(np.sum(np.abs(z) ** 1.5))


def _pruned(trial: optuna.Trial, optimum: Floats) -> float:
    value = float(np.sum(_offsets(trial, optimum, 5) ** 2))
    for step in range(3):
        trial.report(value + 2 - step, step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return value


_PROBLEMS: dict[str, Problem] = {
    "Coupled quadratic, 10 floats": _ellipsoid,
    "Rosenbrock, 4 floats": _rosenbrock,
    "Rastrigin, 5 floats": _rastrigin,
    "3 floats, 1 integer, 2 choices": _mixed,
    "3 branches of 3 floats": _conditional,
    "5 floats, failing near the optimum": _failing,
    "5 floats, median pruner": _pruned,
}
_SAMPLERS: dict[str, Callable[..., optuna.samplers.BaseSampler]] = {
    "asktell": Sampler,
    "TPE (the default)": optuna.samplers.TPESampler,
    "random": optuna.samplers.RandomSampler,
}


def _run(problem: str, sampler: str, seed: int, trials: int) -> tuple[Floats, float]:
    """The best value after each trial, and the CPU seconds for a trial."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optimum = np.random.default_rng([seed, 1]).uniform(-4, 4, 10)
    study = optuna.create_study(sampler=_SAMPLERS[sampler](seed=seed))
    start = time.process_time()
    study.optimize(lambda trial: _PROBLEMS[problem](trial, optimum), trials)
    seconds = time.process_time() - start
    complete = optuna.trial.TrialState.COMPLETE
    values = [t.value if t.state == complete else math.inf for t in study.trials]
    return np.minimum.accumulate(np.array(values, dtype=float)), seconds / trials


def main(quick: bool) -> None:
    seeds, marks = (3, (20, 50)) if quick else (11, (20, 50, 200))
    jobs = [(p, s, seed, marks[-1]) for p in _PROBLEMS for s in _SAMPLERS for seed in range(seeds)]
    runs = run_all("Optuna studies", _run, jobs)
    shape = (len(_PROBLEMS), len(_SAMPLERS), seeds, -1)
    curves = np.array([curve for curve, _ in runs]).reshape(shape)
    seconds = np.array([cpu for _, cpu in runs]).reshape(shape)
    rows = []
    for problem, by_sampler in zip(_PROBLEMS, curves, strict=True):
        for mark in marks:
            best = by_sampler[:, :, mark - 1]
            medians = [f"{float(format(median, '.2g')):g}" for median in np.median(best, axis=1)]
            rows.append([problem, mark, *medians, f"{np.sum(best[0] < best[1])} of {seeds}"])
    print(f"Optuna {optuna.__version__}. Median best value:\n")
    print_table(["Problem", "Trials", *_SAMPLERS, "Seeds won against TPE"], rows)
    cost = [f"{1000 * mean:.1f}" for mean in seconds.mean(axis=(0, 2, 3))]
    print_table(["", *_SAMPLERS], [["CPU ms for a trial, Optuna's share included", *cost]])
