"""The answer under noise: whether `recommend` can be trusted, and how it fares at a bench."""

import warnings
from typing import Any

import numpy as np

import asktell
from asktell.arrays import Floats
from benchmarks.support import print_table
from benchmarks.support.real_peers import optuna_study
from benchmarks.support.runs import Peer, run_all, run_peer

_BUDGET = 40


def trust(seed: int) -> list[float]:
    """One run on a tilted bowl, whose limit binds in every other run.

    Returns the regrets of `recommend` and `best`, whether the interval covers the truth, and
    whether each design truly meets the limit.
    """
    rng, n, is_limited = np.random.default_rng([seed, 3]), 2 + seed % 3, seed % 2
    centre, normal = rng.uniform(-0.5, 0.5, n), rng.normal(size=n)
    shape = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.7, 1.5, n)
    normal /= np.linalg.norm(normal)

    def value(x: Floats) -> float:
        return float(np.square((x - centre) @ shape).sum())

    def limit(x: Floats) -> float:
        return float(0.25 - (x - centre) @ normal)

    least = 0.25**2 / (normal @ np.linalg.solve(shape @ shape.T, normal)) if is_limited else 0
    opt = asktell.Optimizer([(-1, 1)] * n, budget=_BUDGET, seed=seed, noisy=True)
    while not opt.done:
        batch = opt.ask(4)
        limits = [[limit(x) + 0.05 * rng.normal()] for x in batch] if is_limited else None
        opt.tell([value(x) + 0.1 * rng.normal() for x in batch], constraints=limits)
    ours, best = opt.recommend(), opt.best
    covers = ours.interval[0] <= value(ours.x) <= ours.interval[1]
    regrets = [abs(value(each.x) - least) for each in (ours, best)]
    return [*regrets, covers, limit(ours.x) <= 0, limit(best.x) <= 0]


class Process:
    """The yield of a reaction A → B → C, whose rates follow Arrhenius's law, in percent."""

    space: Any = {  # noqa: RUF012
        "temperature": asktell.Float(30, 110, step=2.5),
        "minutes": asktell.Int(5, 120, step=5),
        "catalyst": asktell.Choice([0.1, 0.25, 0.5, 1, 2, 4]),
        "acidity": asktell.Float(3, 9, step=0.25),
        "solvent": asktell.Choice(["water", "ethanol", "acetone", "toluene"]),
    }

    def __init__(self, seed: int) -> None:
        self._rng = rng = np.random.default_rng([seed, 5])
        self._rates = np.exp(rng.normal([-3.5, -5.0], 0.6))
        self._energies = rng.uniform([3000, 5000], [6000, 9000])
        self._acidity, self._width = rng.uniform(4, 8), rng.uniform(1.2, 2.5)
        solvents = self.space["solvent"].choices
        self._solvents = dict(zip(solvents, rng.permutation([1, 0.85, 0.7, 0.5]), strict=True))

    def true(self, x: dict[str, Any]) -> float:
        heat = np.exp(self._energies * (1 / 343 - 1 / (273 + x["temperature"])))
        make, lose = self._rates * heat * x["catalyst"] ** np.array([0.7, 1.2])
        make *= np.exp(-(((x["acidity"] - self._acidity) / self._width) ** 2))
        share = make / (lose - make) * (np.exp(-make * x["minutes"]) - np.exp(-lose * x["minutes"]))
        return float(100 * share * self._solvents[x["solvent"]])

    def reading(self, x: dict[str, Any]) -> float:
        return self.true(x) + 5 * self._rng.normal()


def _suggest(trial: Any, name: str, parameter: Any) -> Any:
    if not isinstance(parameter, asktell.Choice):
        return trial.suggest_float(name, parameter.low, parameter.high, step=parameter.step)
    if isinstance(parameter.choices[0], str):
        return trial.suggest_categorical(name, parameter.choices)
    return parameter.choices[trial.suggest_int(name, 0, len(parameter.choices) - 1)]


def bench(solver: str, seed: int) -> float:
    """The true yield of the design that the solver names. Optuna names its best trial."""
    process, size = Process(seed), (4, 5, 8)[seed % 3]
    if solver not in PEERS:
        arguments = {"budget": _BUDGET, "seed": seed, "noisy": True, "maximize": True}
        opt = asktell.Optimizer(process.space, solver, **arguments)
        while not opt.done:
            opt.tell([process.reading(x) for x in opt.ask(size)])
        return process.true(opt.recommend().x)
    designs = []
    with warnings.catch_warnings(action="ignore"):
        study = optuna_study(
            f"{solver.split()[1]}Sampler", seed, parallel=True, direction="maximize"
        )
        for _ in range(_BUDGET // size):
            for _ in range(size):
                trial = study.ask()
                designs.append({n: _suggest(trial, n, p) for n, p in process.space.items()})
            for number in range(len(designs) - size, len(designs)):
                study.tell(number, process.reading(designs[number]))
    return process.true(designs[study.best_trial.number])


PEERS = {"Optuna GP": Peer("optuna", bench), "Optuna TPE": Peer("optuna", bench)}


def bench_yields(solver: str, seeds: int) -> list[float]:
    jobs = [(seed,) for seed in range(seeds)]
    if solver in PEERS:
        return run_peer("noise", solver, PEERS[solver], bench, jobs)
    return run_all(solver, bench, [(solver, *job) for job in jobs])


def main(quick: bool) -> None:
    runs = np.array(run_all("recommend", trust, [(seed,) for seed in range(20 if quick else 100)]))
    free, limited = runs[::2], runs[1::2]
    rows = [
        ["Mean regret, without a limit", *free[:, :2].mean(axis=0).round(4)],
        ["Mean distance from the best value, with one", *limited[:, :2].mean(axis=0).round(4)],
        ["Truly meets the limit", *(f"{share:.0%}" for share in limited[:, 3:].mean(axis=0))],
        ["The interval covers the truth", f"{runs[:, 2].mean():.0%}", ""],
    ]
    print_table(["", "recommend()", "best"], rows)
    yields = {s: bench_yields(s, 6 if quick else 30) for s in ("auto", *PEERS, "random")}
    rows = [
        [s, f"{np.mean(own):.1f}", f"{np.std(own) / len(own) ** 0.5:.1f}"]
        for s, own in yields.items()
    ]
    print_table(["Solver", "Mean true yield, %", "Standard error"], rows)
