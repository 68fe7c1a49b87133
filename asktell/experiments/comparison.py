"""The result of `compare`."""

from __future__ import annotations

import copy
import functools
import itertools
import math
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell.arrays import Floats
from asktell.experiments import latex, publication
from asktell.experiments.benchmark import Benchmark
from asktell.experiments.cells import Cell
from asktell.experiments.centre import centre_table, collapses, in_both_places
from asktell.experiments.figures import Convergence, critical_differences, share_of_targets
from asktell.experiments.output import run_rows, write_results
from asktell.experiments.runner import CellOutcomes
from asktell.experiments.statistics import (
    LEVEL,
    SOLVED,
    Friedman,
    can_be_significant,
    holm,
    median,
    quantile,
    rank_sum,
)
from asktell.experiments.tables import PrintedTable, digits_to_tell_apart, number, slashed
from asktell.experiments.targets import share_rows
from asktell.study.optimizer import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUARTILES = {"median": 0.5, "lower_quartile": 0.25, "upper_quartile": 0.75}


class Comparison:
    """What `compare` found. `print` gives it as Markdown tables.

    `summary`, `tests` and `runs` are lists of dicts, ready for `pandas.DataFrame`.
    """

    def __init__(
        self,
        runs: CellOutcomes,
        ranked: list[list[Cell]],
        centred: list[list[Cell]],
        sign: float,
        against: str | None,
    ) -> None:
        self._runs, self._ranked, self._centred, self._sign = runs, ranked, centred, sign
        self._against = against
        self._problems = list(zip(*ranked, strict=True))
        self._labels = [row[0].contender.label for row in ranked]

    @functools.cached_property
    def summary(self) -> list[dict[str, Any]]:
        """For each problem and strategy: the statistics of its runs, and its rank.

        On a test function they are of the error, and on a design problem or your own of the
        value. One that a run without a feasible result would enter is NaN.

        The keys are `problem`, `strategy`, `mean`, `std`, `best`, `worst`, `median`,
        `lower_quartile`, `upper_quartile`, `rank`, and `no_result`, which counts such runs.
        """
        rows = []
        for cells, ranks in zip(self._problems, self._ranks, strict=True):
            for cell, rank in zip(cells, ranks, strict=True):
                errors = self._runs.errors(cell)
                row = {"problem": cell.task.label, "strategy": cell.contender.label}
                found = {name: float(value) for name, value in self._quartiles(errors).items()}
                found |= {"rank": float(rank), "no_result": int(np.isinf(errors).sum())}
                rows.append(row | found | self._moments(errors))
        return rows

    @functools.cached_property
    def tests(self) -> list[dict[str, Any]]:
        """For each problem and pair: the rank-sum test, and the winner if it is significant.

        The keys are `problem`, `first`, `second`, `p`, `corrected_p` and `winner`.
        """
        rows = []
        for cells in self._problems:
            pairs = list(itertools.combinations(cells, 2))
            tests = [rank_sum(self._runs.bests(a), self._runs.bests(b)) for a, b in pairs]
            for (a, b), test, p in zip(pairs, tests, holm([t.p for t in tests]), strict=True):
                first, second = a.contender.label, b.contender.label
                rows.append(
                    {
                        "problem": a.task.label,
                        "first": first,
                        "second": second,
                        "p": test.p,
                        "corrected_p": p,
                        "winner": {"+": first, "-": second, "=": None}[test.sign(p)],
                    }
                )
        return rows

    @property
    def ranks(self) -> dict[str, float]:
        """Each strategy's mean rank over the problems, best first."""
        means = zip(self._labels, self._ranks.mean(axis=0).tolist(), strict=True)
        return dict(sorted(means, key=lambda item: item[1]))

    @functools.cached_property
    def flagged(self) -> list[str]:
        """The strategies that collapse, or are suspected to, when the optimum is moved."""
        return [row[0].contender.label for row in self._centred if collapses(self._runs, row)]

    @property
    def runs(self) -> list[dict[str, Any]]:
        """Every run's best value and design, those of the off-centre check included.

        Each has its `seed`, `budget`, `best`, `x`, `violation`, `evaluations` and `fault`.
        """
        ranked = [cell for cells in self._problems for cell in cells]
        probes = in_both_places(cell for row in self._centred for cell in row)
        cells = {(cell.task.label, cell.contender.label): cell for cell in ranked + probes}
        rows = []
        for cell in cells.values():
            sign = self._sign if cell.task.minimum is None else 1
            for row, run in zip(run_rows(self._runs, cell, sign), self._runs[cell], strict=True):
                violation = run.violation if math.isfinite(run.violation) else None
                rows.append(row | {"x": copy.copy(run.x), "violation": violation})
        return rows

    def plot(self) -> Figure:
        """Median convergence curves with their quartiles, in a panel for each problem."""
        columns = min(len(self._problems), 3 if len(self._problems) < 13 else 5)
        return Convergence(
            self._runs, self._problems, columns, bands=True, sign=self._sign, floor=SOLVED
        ).figure()

    def save(self, folder: PathLike) -> list[str]:
        """Write the tables, the CSV files and the figures there, and return the files' names."""
        tex = latex.document(self._opening(), self._for_a_paper())
        tables = {"summary": self.summary, "tests": self.tests, "runs": self.runs}
        tables["curves"] = self._curves()
        if isinstance(self._ranked[0][0].task, Benchmark):
            tables["targets"] = share_rows(self._runs, self._ranked)

        def figures() -> dict[str, Figure]:
            drawn = {"convergence": self.plot()}
            if "targets" in tables:
                drawn["targets"] = share_of_targets(tables["targets"])
            if self._friedman:
                drawn["ranks"] = critical_differences(self._labels, self._friedman)
            return drawn

        texts = {"tables.md": f"{self}\n", "tables.tex": tex}
        return write_results(Path(folder), texts, tables, figures)

    def __str__(self) -> str:
        tables = [self._standings(), self._details()]
        if self._against is not None:
            tables = self._for_a_paper()
        if self._centred:
            tables.append(centre_table(self._runs, self._centred))
        if faults := self._faults():
            header = ["Strategy", "Runs", "The first"]
            tables.append(
                PrintedTable("Failed runs", header, faults, "They rank last, and are not stored.")
            )
        return "\n\n".join([self._opening(), *map(str, tables)])

    def __repr__(self) -> str:
        return f"Comparison(mean ranks: {', '.join(f'{s} {r:.3g}' for s, r in self.ranks.items())})"

    @functools.cached_property
    def _medians(self) -> Floats:
        """A row for each problem. Lower is better."""
        return np.array([[median(self._runs.errors(c)) for c in cells] for cells in self._problems])

    @functools.cached_property
    def _ranks(self) -> Floats:
        from scipy import stats

        return np.asarray(stats.rankdata(self._medians, axis=1), dtype=float)

    @property
    def _friedman(self) -> Friedman | None:
        return Friedman(self._ranks) if len(self._labels) > 2 and len(self._problems) > 1 else None

    def _shown(self, values: Floats) -> Floats:
        """In the user's own sign, and NaN where there is none."""
        return np.where(np.isfinite(values), self._sign * values, np.nan)

    def _quartiles(self, errors: Floats) -> dict[str, Floats]:
        return {
            name: self._shown(quantile(errors, share if self._sign > 0 else 1 - share))
            for name, share in _QUARTILES.items()
        }

    def _moments(self, errors: Floats) -> dict[str, float]:
        best, worst = self._shown(np.array([errors.min(), errors.max()])).tolist()
        mean = std = math.nan
        if np.isfinite(errors).all():
            # These sum exactly, so equal runs have their own value as the mean, and no deviation.
            mean = self._sign * statistics.mean(errors.tolist())
            std = statistics.stdev(errors.tolist()) if len(errors) > 1 else math.nan
        return {"mean": mean, "std": std, "best": best, "worst": worst}

    def _curves(self) -> list[dict[str, Any]]:
        rows = []
        for cell in itertools.chain(*self._problems):
            errors = self._runs.curves(cell) - (cell.task.minimum or 0)
            columns = {"evaluations": cell.checkpoints, **self._quartiles(errors)}
            columns["mean"] = self._shown(errors.mean(axis=0))
            names = {"problem": cell.task.label, "strategy": cell.contender.label}
            points = zip(*(column.tolist() for column in columns.values()), strict=True)
            rows += [names | dict(zip(columns, point, strict=True)) for point in points]
        return rows

    def _opening(self) -> str:
        count, budget = len(self._runs.seeds), self._ranked[0][0].budget
        opening = f"Runs of each: {count}. Budget: {budget:,} evaluations."
        pairs = math.comb(len(self._labels), 2)
        if pairs and not can_be_significant(count, pairs):
            opening += " That is too few runs for the tests to tell strategies apart."
        return opening

    def _for_a_paper(self) -> list[PrintedTable]:
        problems, against, sign = self._problems, self._against, self._sign
        tables = [publication.statistics_table(problems, self.summary, self.tests, against, sign)]
        if against is not None and len(problems) > 1 and len(self._labels) > 1:
            tables.append(publication.signed_rank_table(self._labels, self._medians, against))
        if self._friedman:
            tables.append(publication.friedman_table(self._labels, self._friedman, against))
        if designed := [cells for cells in problems if cells[0].task.minimum is None]:
            tables.append(publication.designs_table(self._runs, designed, sign))
        return tables

    def _standings(self) -> PrintedTable:
        rows = []
        for label, rank in self.ranks.items():
            winners = [t["winner"] for t in self.tests if label in (t["first"], t["second"])]
            wins, ties = winners.count(label), winners.count(None)
            rows.append([label, f"{rank:.2f}", slashed([wins, ties, len(winners) - wins - ties])])
        note = (
            f"Every pair is tested on every problem by a rank-sum test at {LEVEL}, with Holm's "
            "correction for the pairs of that problem."
        )
        if self._friedman:
            p = number(self._friedman.p, 2)
            note += f" Friedman's test that the mean ranks are equal gives p = {p}."
        return PrintedTable("Ranks", ["Strategy", "Mean rank", "Wins/ties/losses"], rows, note)

    def _details(self) -> PrintedTable:
        tests = {(t["problem"], frozenset((t["first"], t["second"]))): t for t in self.tests}
        rows: list[Sequence[str]] = []
        for problem, group in itertools.groupby(self.summary, lambda row: row["problem"]):
            entries = sorted(group, key=lambda row: row["rank"])
            digits = digits_to_tell_apart([row["median"] for row in entries])
            for row in entries:
                middle, low, high = (number(row[name], digits) for name in _QUARTILES)
                if row["no_result"]:
                    middle += f" ({row['no_result']} without a feasible result)"
                test = tests.get((problem, frozenset((entries[0]["strategy"], row["strategy"]))))
                p = "" if test is None else number(test["corrected_p"], 2)
                rank = f"{row['rank']:g}"
                rows.append([problem, row["strategy"], middle, f"{low} to {high}", rank, p])
        kinds = {"best" if cells[0].task.minimum is None else "error" for cells in self._problems}
        measured = f"Median {' or '.join(sorted(kinds))}"
        note = "p is corrected, and is against the problem's first row."
        if "error" in kinds:
            note += f" An error below {number(SOLVED)} counts as 0."
        return PrintedTable(
            "Results", ["Problem", "Strategy", measured, "Quartiles", "Rank", "p"], rows, note
        )

    def _faults(self) -> list[list[str]]:
        rows, runs = [], self.runs
        for label in self._labels:
            if faults := [
                run["fault"] for run in runs if run["strategy"] == label and run["fault"]
            ]:
                rows.append([label, str(len(faults)), faults[0][:300]])
        return rows
