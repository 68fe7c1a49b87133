"""Other libraries' optimizers on the real problems.

They work on the unit cube, with logarithms and rounding done for them, and a repeat is free.
"""

import contextlib
import logging
import math
import tempfile
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from asktell.arrays import Floats
from benchmarks.problems.companions import COARSE, COARSE_RUNS
from benchmarks.problems.problem import Variable
from benchmarks.support.real import TRACKS, Meter, Spent, Track
from benchmarks.support.runs import Peer

_PENALTY = 10
"""For each unit of violation, in multiples of the start's size, where a peer has no constraints."""
_MOST_REPEATS = 20_000
_RADIUS = 0.2


class _UnitCube:
    """The problem for a peer that has no notation for a failure, which gets the worst so far."""

    def __init__(self, meter: Meter) -> None:
        self.meter, self.rng = meter, np.random.default_rng(meter.seed)
        self.dimension = len(meter.problem.variables)
        self._known: dict[bytes, Floats] = {}
        self._worst: Floats | None = None
        self._repeats = 0

    def outputs(self, shares: Floats) -> Floats:
        """The value and the constraints, or else the residuals."""
        meter, variables = self.meter, self.meter.problem.variables
        x = np.array([v.at(u) for v, u in zip(variables, np.clip(shares, 0, 1), strict=True)])
        if x.tobytes() in self._known and not meter.track.noise:
            self._repeats += 1
            if self._repeats > _MOST_REPEATS:
                raise Spent
            return self._known[x.tobytes()]
        row = meter.residuals(x) if meter.track.residuals else np.r_[meter(x)]
        if np.isfinite(row).all():
            size = np.abs(row) if meter.track.residuals else row
            self._worst = size if self._worst is None else np.maximum(self._worst, size)
        elif self._worst is None:
            row = np.r_[abs(meter.scale.start) * _PENALTY, np.ones(len(row) - 1)]
        else:
            row = self._worst
        self._known[x.tobytes()] = row
        return row

    def penalised(self, shares: Floats) -> float:
        row = self.outputs(shares)
        if self.meter.track.residuals:
            return float(row @ row)
        return float(row[0] + _PENALTY * abs(self.meter.scale.start) * row[1:].clip(0).sum())

    def starts(self) -> Iterator[Floats]:
        """Without end, the best of five random points."""
        while True:
            yield min(self.rng.random((5, self.dimension)), key=self.penalised)


def _scipy(meter: Meter, method: str, **options: float) -> None:
    from scipy.optimize import NonlinearConstraint, minimize

    cube = _UnitCube(meter)
    limits = [NonlinearConstraint(lambda u: cube.outputs(u)[1:], -np.inf, 0)]
    for start in cube.starts():
        minimize(
            lambda u: cube.outputs(u)[0] / meter.scale.gap,
            start,
            method=method,
            bounds=[(0, 1)] * cube.dimension,
            constraints=limits if meter.problem.constraints else [],
            options=options,
        )


def _least_squares(meter: Meter) -> None:
    from scipy.optimize import least_squares

    cube = _UnitCube(meter)
    for start in cube.starts():
        least_squares(cube.outputs, start, bounds=(0, 1))


def _dfo_ls(meter: Meter) -> None:
    import dfols

    cube = _UnitCube(meter)
    bounds = np.zeros(cube.dimension), np.ones(cube.dimension)
    for start in cube.starts():
        dfols.solve(cube.outputs, start, bounds=bounds, rhobeg=0.1, do_logging=False)


def _pycma(meter: Meter) -> None:
    """With its linear-quadratic surrogate, except in batches."""
    import cma

    cube = _UnitCube(meter)
    options = {"bounds": [0, 1], "seed": meter.seed, "verbose": -9, "verb_log": 0, "verb_disp": 0}
    batches = {"popsize": meter.track.batch} if meter.track.batch > 1 else {}
    for start in cube.starts():
        (cma.fmin2 if batches else cma.fmin_lq_surr2)(
            cube.penalised, start, 0.25, options | batches
        )


def _random(meter: Meter) -> None:
    cube = _UnitCube(meter)
    while True:
        cube.outputs(cube.rng.random(cube.dimension))


def suggest(trial: Any, name: str, variable: Variable) -> float:
    """The value that an Optuna trial gives this variable."""
    low, high = variable.low, variable.high
    if variable.kind == "choice":
        return float(trial.suggest_categorical(name, range(int(high) + 1)))
    if variable.kind == "int":
        return float(trial.suggest_int(name, int(low), int(high)))
    return float(trial.suggest_float(name, low, high, log=variable.kind == "log"))


def optuna_study(sampler: str, seed: int, *, parallel: bool = False, **arguments: Any) -> Any:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    options = {"constant_liar": True} if parallel and sampler == "TPESampler" else {}
    made = getattr(optuna.samplers, sampler)(seed=seed, **options)
    return optuna.create_study(sampler=made, **arguments)


def _optuna(sampler: str) -> Callable[[Meter], None]:
    def solve(meter: Meter) -> None:
        from optuna.trial import TrialState

        problem, track = meter.problem, meter.track
        study = optuna_study(sampler, meter.seed, parallel=track.batch > 1)
        logarithm = problem.residuals is not None and not track.noise
        while True:
            batch = []
            for _ in range(track.batch):
                trial = study.ask()
                x = [suggest(trial, f"x{j}", each) for j, each in enumerate(problem.variables)]
                batch.append((trial, np.array(x)))
            for trial, x in batch:
                value, constraints = meter(x)
                if math.isnan(value):
                    study.tell(trial, state=TrialState.FAIL)
                    continue
                for index, excess in enumerate(constraints.tolist()):
                    trial.set_constraint(f"c{index}", excess)
                study.tell(trial, math.log(value) if logarithm else value)

    return solve


def _ax(meter: Meter) -> None:
    """Its default, with constraints and failures as such, and the logarithm of a fit's value."""
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig

    logging.disable(logging.WARNING)
    problem, client = meter.problem, Client(random_seed=meter.seed)
    # It refuses a range as narrow as a capacitor's, so it gets real numbers as shares.
    parameters = [
        RangeParameterConfig(f"x{j}", (each.low, each.high), "int")
        if each.is_discrete
        else RangeParameterConfig(f"x{j}", (0, 1), "float")
        for j, each in enumerate(problem.variables)
    ]
    limits = [f"c{index}" for index in range(problem.constraints)]
    client.configure_experiment(parameters)
    client.configure_optimization("-value", [f"{name} <= 0" for name in limits])
    while len(meter.trace) < meter.track.budget:
        ((trial, x),) = client.get_next_trials(1).items()
        pairs = zip(problem.variables, (x[each.name] for each in parameters), strict=True)
        value, constraints = meter(np.array([u if v.is_discrete else v.at(u) for v, u in pairs]))
        if math.isnan(value):
            client.mark_trial_failed(trial)
            continue
        outputs = [math.log(value) if problem.residuals else value, *constraints.tolist()]
        client.complete_trial(trial, dict(zip(["value", *limits], outputs, strict=True)))


def smac_with_coarse(_: str, name: str, seed: int) -> float | None:
    """The best true value of SMAC's multi-fidelity set-up, for the cost of the tiny track."""
    from ConfigSpace import ConfigurationSpace
    from smac import MultiFidelityFacade, Scenario
    from smac.runhistory import TrialValue

    fine, coarse = (Meter(name, Track(10**6), seed) for _level in range(2))
    coarse.problem = COARSE[name]()
    cubes = {1: _UnitCube(coarse), COARSE_RUNS: _UnitCube(fine)}
    names = [f"x{j}" for j in range(cubes[1].dimension)]
    space = ConfigurationSpace(dict.fromkeys(names, (0.0, 1.0)), seed=seed)
    left = TRACKS["tiny"].budget * COARSE_RUNS
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        levels = {"min_budget": 1, "max_budget": COARSE_RUNS, "n_trials": left}
        scenario = Scenario(space, None, Path(folder), deterministic=True, seed=seed, **levels)
        intensifier = MultiFidelityFacade.get_intensifier(scenario, eta=COARSE_RUNS)
        smac = MultiFidelityFacade(
            scenario, lambda config, seed, budget: 0, intensifier=intensifier, logging_level=False
        )
        while (left := left - round((trial := smac.ask()).budget)) >= 0:
            shares = np.array([trial.config[each] for each in names])
            smac.tell(trial, TrialValue(cubes[round(trial.budget)].penalised(shares)), save=False)
    return fine.outcome()["value"]


PEERS = {
    "Ax": Peer("ax-platform", _ax),
    "SciPy COBYQA": Peer("scipy", lambda m: _scipy(m, "COBYQA", initial_tr_radius=_RADIUS)),
    "Optuna GP": Peer("optuna", _optuna("GPSampler")),
    "Optuna TPE": Peer("optuna", _optuna("TPESampler")),
    "SciPy SLSQP": Peer("scipy", lambda meter: _scipy(meter, "SLSQP", ftol=1e-9)),
    "pycma": Peer("cma", _pycma),
    "DFO-LS": Peer("dfo-ls", _dfo_ls),
    "SciPy least_squares": Peer("scipy", _least_squares),
    "random search": Peer("numpy", _random),
}


def run_peer_once(peer: str, track: str, name: str, seed: int) -> dict[str, Any]:
    meter = Meter(name, TRACKS[track], seed)
    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        PEERS[peer].solve(meter)
    return meter.outcome()
