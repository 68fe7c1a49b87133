"""Each published method at its paper's settings, beside the medians of independent prototypes."""

import statistics
import time

import numpy as np

import asktell
from asktell import functions
from benchmarks.support import print_table
from benchmarks.support.reference_medians import TABLES, Row, Table
from benchmarks.support.runs import run_all

_TWO_DIMENSIONAL = ("schaffer", "himmelblau")
_FACTORS = {"sphere": 10, "rosenbrock": 4, "rosenbrock-fidepso": 4}
_SOLVED = {
    # A median flips between about 0 and the first local minimum, which these lie just above.
    "griewank": 0.0125,
    "schaffer": 0.0125,
    "ackley": 1.25,
    # Converged runs spread over many orders of magnitude below these.
    "rosenbrock": 1e-3,
    "rosenbrock-fidepso": 1e-3,
    "himmelblau": 1e-20,
}


def agrees(name: str, measured: float, reference: float) -> bool:
    """Whether two medians differ by no more than they do from one set of seeds to another."""
    if name in ("rastrigin", "schwefel-offset"):
        return abs(measured - reference) <= 0.3 * reference
    low, high = sorted((measured, reference))
    return high <= max(_SOLVED.get(name, 0), _FACTORS.get(name, 2) * low)


def final_value(table: Table, row: Row, name: str, shifted: bool, seed: int) -> tuple[float, float]:
    """The best value of one run, and its CPU time."""
    started, half = time.process_time(), table.functions[name]
    function = functions.get(
        name, 2 if name in _TWO_DIMENSIONAL else table.dimension, box=(-half, half)
    )
    j = np.arange(1, function.dimension + 1)
    sign, offset = np.ones(len(j)), np.zeros(len(j))
    if shifted and name == "schwefel-offset":
        sign[::2] = -1
    elif shifted:
        offset[:] = (-1, 1) if name == "himmelblau" else 0.5 * half * np.sin(j)
    optimizer = asktell.Optimizer(
        function.bounds,
        row.strategy,
        budget=table.population * (table.generations + 1),
        seed=seed,
        options={"population": table.population, **row.options},
        keep_points=False,
    )
    # Counted in generations, since a printed flock shrinks and leaves most of the budget unspent.
    for _ in range(table.generations + 1):
        optimizer.tell(function(sign * np.asarray(optimizer.ask()) - offset))
    assert optimizer.best is not None
    return optimizer.best.value, time.process_time() - started


def main(quick: bool) -> None:
    print("Median here (reference median). Bold cells are outside the tolerance.\n")
    verdicts, seconds = [], 0.0
    for paper, table in TABLES.items():
        lines = []
        for row in table.rows[:1] if quick else table.rows:
            seeds = range(3 if quick else row.seeds)
            for shifted, references in ((False, row.centred), (True, row.shifted)):
                if references is None:
                    continue
                jobs = [(table, row, n, shifted, seed) for n in table.functions for seed in seeds]
                values, times = np.transpose(run_all(row.label, final_value, jobs))
                seconds += times.sum()
                line = [row.label, "shifted" if shifted else "centred", len(seeds)]
                runs = values.reshape(len(references), -1)
                for name, own, reference in zip(table.functions, runs, references, strict=True):
                    median = statistics.median(own)
                    verdicts.append(agrees(name, median, reference))
                    cell = f"{median:.3g} ({reference:.3g})"
                    line.append(cell if verdicts[-1] else f"**{cell}**")
                lines.append(line)
        print_table([paper, "optimum", "runs", *table.functions], lines)
    print(f"{sum(verdicts)} of {len(verdicts)} medians agree, in {seconds:.0f} CPU seconds.")
