"""Other libraries' optimizers, each run on a scored problem until it is finished."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.support.bbob import Scored
from benchmarks.support.runs import Peer

_WORST = 1e30
"""Given in place of a failure, for which these libraries have no common notation."""


def _objective(problem: Scored) -> Callable[[Any], float]:
    return lambda x: min(problem.or_stop(x), _WORST)


def _starts(problem: Scored) -> Callable[[], Any]:
    """Random points in the middle 80% of the box."""
    rng = np.random.default_rng(problem.seed)
    return lambda: rng.uniform(problem.low + 1, problem.high - 1)


def _pycma(problem: Scored, entry: str) -> None:
    import cma

    options = {"bounds": [problem.low, problem.high], "seed": problem.seed, "verbose": -9}
    options |= {"verb_log": 0, "verb_disp": 0} | ({"popsize": 16} if problem.batch else {})
    getattr(cma, entry)(_objective(problem), _starts(problem), 2.0, options, restarts=9)


def _slsqp(problem: Scored) -> None:
    from scipy.optimize import minimize

    start, options = _starts(problem), {"ftol": 1e-12, "maxiter": 10**6}
    while True:
        minimize(
            _objective(problem), start(), method="SLSQP", bounds=problem.bounds, options=options
        )


def _minionpy(problem: Scored, algorithm: str) -> None:
    import minionpy

    # An exception cannot cross its C++ core, so it runs on and the surplus is not scored.
    minionpy.Minimizer(
        func=lambda batch: [min(problem(x), _WORST) for x in batch],
        bounds=problem.bounds,
        algo=algorithm,
        maxevals=problem.budget,
        seed=problem.seed,
    ).optimize()


def _random(problem: Scored) -> None:
    rng = np.random.default_rng(problem.seed)
    while True:
        problem.or_stop(rng.uniform(problem.low, problem.high))


PEERS = {
    "pycma lq-CMA-ES": Peer("cma", lambda problem: _pycma(problem, "fmin_lq_surr2")),
    "pycma IPOP": Peer("cma", lambda problem: _pycma(problem, "fmin2")),
    "SciPy SLSQP, restarted": Peer("scipy", _slsqp),
    "minionpy ARRDE": Peer("minionpy", lambda problem: _minionpy(problem, "ARRDE")),
    "random search": Peer("numpy", _random),
}
