"""Fitting with residuals: real fits, standard test problems, and the cost of long vectors."""

import contextlib
import math
import tempfile
import time
import warnings
from collections.abc import Callable

import numpy as np

import asktell
from asktell.arrays import Floats
from benchmarks import real
from benchmarks.problems import SETS
from benchmarks.problems.least_squares import CASES
from benchmarks.support import print_table
from benchmarks.support.real import Spent
from benchmarks.support.runs import Peer, run_all, run_alone, run_peer

_BOUND = 1e7
"""It stands for no bounds. The peers get none."""
_BUDGET_PER_DIMENSION = 200
Residuals = Callable[[Floats], Floats]


def _scipy(residuals: Residuals, start: Floats) -> None:
    from scipy.optimize import least_squares

    least_squares(residuals, start, ftol=1e-15, xtol=1e-15, gtol=1e-15, max_nfev=10**6)


def _dfo_ls(residuals: Residuals, start: Floats) -> None:
    import dfols

    np.random.seed(1)  # noqa: NPY002
    tolerance = {"model.abs_tol": 1e-20}
    dfols.solve(
        residuals, start, maxfun=10**6, rhoend=1e-12, user_params=tolerance, do_logging=False
    )


def _auto(residuals: Residuals, start: Floats) -> None:
    bounds, budget = [(-_BOUND, _BOUND)] * len(start), _BUDGET_PER_DIMENSION * len(start)
    opt = asktell.Optimizer(bounds, budget=budget, seed=1, x0=start, least_squares=True)
    while not opt.done:
        opt.tell([residuals(x) for x in opt.ask(1)])


_PEERS = {"SciPy least_squares": Peer("scipy", _scipy), "DFO-LS": Peer("dfo-ls", _dfo_ls)}


def evaluations_to_solve(solver: str, name: str) -> int | None:
    """Until the sum of squares is within a relative 1e-5 of the least, or below 1e-10."""
    case, values = CASES[name], []
    target = max(case.least * (1 + 1e-5), 1e-10)

    def residuals(x: Floats) -> Floats:
        if len(values) >= _BUDGET_PER_DIMENSION * len(x) or min(values, default=math.inf) <= target:
            raise Spent
        vector = np.asarray(case.residuals(x), dtype=float)
        values.append(float(np.nan_to_num(vector @ vector, nan=math.inf)))
        return vector

    with contextlib.suppress(Spent), warnings.catch_warnings(action="ignore"):
        (_PEERS[solver].solve if solver in _PEERS else _auto)(
            residuals, np.array(case.start, float)
        )
    return len(values) if min(values) <= target else None


def milliseconds_for_long_vectors(budget: int) -> list[float]:
    """Of CPU for a suggestion, by quarter of a stored fit of 20 parameters to 10,000 data."""
    rng = np.random.default_rng(0)
    mixing, truth, costs = rng.normal(size=(10_000, 20)) / 4, rng.uniform(-1, 1, 20), []
    measured = np.sin(mixing @ truth) + 0.01 * rng.normal(size=len(mixing))
    with tempfile.TemporaryDirectory() as folder:
        arguments = {"budget": budget, "seed": 1, "storage": f"{folder}/fit.asktell"}
        opt = asktell.Optimizer([(-2, 2)] * 20, least_squares=True, **arguments)
        while not opt.done:
            began = time.process_time()
            opt.tell(np.sin(mixing @ opt.ask(1)[0]) - measured)
            costs.append(1000 * (time.process_time() - began))
    return [float(np.mean(quarter)) for quarter in np.array_split(costs, 4)]


def main(quick: bool) -> None:
    for label, names in SETS.items():
        real.print_scores(label, names, ("fits", "fits in batches"), 1 if quick else 3, ("auto",))
    names = list(CASES)[:: 4 if quick else 1]
    jobs = [(name,) for name in names]
    counts = {"auto": run_all("auto", evaluations_to_solve, [("auto", name) for name in names])}
    counts |= {
        n: run_peer("fits", n, peer, evaluations_to_solve, jobs) for n, peer in _PEERS.items()
    }
    rows = [[name, *(own[row] or "" for own in counts.values())] for row, name in enumerate(names)]
    rows.append(["solved", *(sum(map(bool, own)) for own in counts.values())])
    rows.append(["median", *(np.median([n or math.inf for n in own]) for own in counts.values())])
    print_table(["Evaluations to solve", *counts], rows)
    costs = run_alone(milliseconds_for_long_vectors, 100 if quick else 1000)
    print("10,000 residuals, in ms for each suggestion, by quarter:", np.round(costs).tolist())
