"""Bayesian optimization of one objective in a trust region, with restarts.

The region follows TuRBO (Eriksson and others, arXiv:1910.01739): a box around the incumbent,
stretched by the model's lengths, that follows successful steps and halves after a run of misses.
"""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Mask
from asktell.models.threads import single_threaded
from asktell.models.warping import LARGEST
from asktell_bayes import settings, starts
from asktell_bayes.archive import best_and_latest
from asktell_bayes.box_search import BoxSearch
from asktell_bayes.candidates import Box, Model, allowed
from asktell_bayes.composite import CompositeModel
from asktell_bayes.context import Context
from asktell_bayes.design import design_size, initial_design
from asktell_bayes.goals import Improvement
from asktell_bayes.local_model import MOST_POINTS, LocalModel, Tuning, incumbent_of
from asktell_bayes.penalties import penalty_threshold, without_penalties
from asktell_bayes.related import related_results


@attrs.define(eq=False)
class ModelSearch(BoxSearch):
    """Its `results` are the latest and the best."""

    local: Mask = attrs.Factory(lambda: np.empty(0, bool))
    """Which of them this start learns from."""
    misses: int = 0
    centre: Floats | None = None
    progress: list[float] = attrs.Factory(list)
    """The best feasible value of this start: at first, and after each of the latest results."""
    optima: list[Floats] = attrs.Factory(list)
    """Where earlier starts have ended."""
    is_hinted: bool = False
    """Its first start is from a design that is taken to be good."""
    first_key: int = 0
    """Earlier points were chosen by other starts."""
    set_aside: starts.SetAside | None = None
    challenges: int = 0
    """Starts in a row that have failed to beat the best."""
    horizon: float = np.inf
    """The evaluations by which a start that is set aside must be finished, if not the budget."""

    @classmethod
    def blank(cls, problem: asktell.Problem) -> ModelSearch:
        return cls(asktell.Results.unknown(np.empty((0, problem.dimension))), settings.FIRST_RADIUS)

    @property
    def is_behind(self) -> bool:
        """The best result is another start's."""
        return len(self.results) > 0 and not self.local[self.results.best_row()]

    def diagnostics(self) -> dict[str, float]:
        return {"radius": self.radius, "restarts": len(self.optima)}

    def observe(self, now: Context, new: asktell.Results) -> None:
        if not len(new := new[~new.missing]):
            return
        if self.is_hinted and not _has_hint(now):
            self.tuning, self.radius, self.is_hinted = Tuning(), settings.FIRST_RADIUS, False
            self.design = self.centre = None
        before = len(self.results)
        self.results = asktell.Results.concatenate([self.results, new.without_residuals()])
        is_late = (new.key >= 0) & (new.key < self.first_key)
        is_local = ~is_late | (self._distances(new.x) > settings.APART)
        self.local = np.concatenate([self.local, is_local])
        if self.centre is not None and is_local.any():
            self._judge(now, self.centre, before)
            self._review(now)
        if not (kept := best_and_latest(self.results, settings.KEPT_BY_MODEL)).all():
            self.results, self.local = self.results[kept], self.local[kept]

    def has_converged(self, now: Context) -> bool:
        """Never under noise, nor with too few evaluations left for another start to pay."""
        problem = now.problem
        left = np.inf if problem.budget is None else problem.budget - now.spent
        if problem.noisy or self.centre is None or self.set_aside:
            return False
        has_room = left >= 15 + 3 * problem.dimension + 4 * (now.workers - 1)
        return has_room and starts.has_stalled(now, self.progress)

    def restart(self, now: Context) -> None:
        assert self.centre is not None
        self.optima = [*self.optima[-settings.KEPT_BY_MODEL :], self.centre]
        self.local = self._distances(self.results.x) > settings.APART
        self.tuning, self.radius, self.misses = Tuning(), settings.FIRST_RADIUS, 0
        self.design, self.centre, self.progress = None, None, []
        self.first_key = now.next_key

    def curvature(self, now: Context) -> Floats | None:
        """The model's Hessian in the real coordinates, at the incumbent, where it has no slope."""
        results, free = self.evidence(), now.problem.levels == 0
        if np.count_nonzero(results.succeeded) < 2 * now.problem.dimension + 2:
            return None
        centre = results[incumbent_of(results)]
        with single_threaded():
            near = self.neighbourhood(now, results, centre.x[0], in_batches=False)
            fit, features = near.fit_objective(), near.features
            columns, units = np.flatnonzero(free[features.numeric]), features.unit[free]
            slopes = [
                (fit.process.linearise(move)[1] - fit.process.linearise(-move)[1])[0, 0, columns]
                for move in settings.HESSIAN_STEP * np.eye(len(features.groups))[columns]
            ]
            hessian = np.reshape(slopes, (len(units), len(units))) / units / units[:, None]
            hessian *= fit.warp.scale / fit.warp.slope(centre.value) / (2 * settings.HESSIAN_STEP)
        return (hessian + hessian.T) / 2 if np.isfinite(hessian).all() and hessian.any() else None

    def new_design(self, now: Context) -> Floats:
        size = design_size(now.problem.dimension)
        lacking = size - int(np.count_nonzero(self.local))
        if now.workers > 3:
            self.radius = settings.BATCH_RADIUS
        if self.optima:
            return initial_design(now, max(lacking, size // 2), near_x0=False)
        if lacking > 0 and _has_hint(now):
            self.radius, self.is_hinted = settings.HINT_RADIUS, True
            lacking = min(lacking, 1 + size // 2)
            if now.has_sources:  # they stand in for a design
                lacking = int(not self.results.succeeded.any())
            return initial_design(now, lacking, near_x0=True, width=settings.HINT_WIDTH)
        return initial_design(now, lacking, near_x0=True)

    def evidence(self) -> asktell.Results:
        results = self.results[self.local]
        return without_penalties(results, penalty_threshold(results))

    def model(self, now: Context, results: asktell.Results, count: int) -> tuple[Model, Box, int]:
        problem, centre = now.problem, results[incumbent_of(results)]
        centre.x = self._start_from_source(now, results, centre)
        # The best reading may be luck, or lack the given values. Then the model's means decide.
        by_means = problem.noisy or problem.given is not None
        if problem.given is not None:
            centre.x = problem.snap(centre.x)
        related = related_results(now, results, centre.x[0], self.radius)
        # Sources have no outputs, so a model of those waits until it has enough of its own.
        is_early = related and len(results) < settings.OUTPUTS_AFTER * (problem.dimension + 1)
        if not is_early and (composite := self._composite(now, results, centre, count)):
            x = _with_given(problem, results.x[results.succeeded][-MOST_POINTS:])
            if by_means and (values := composite.expected(x)).min() < np.inf:
                centre.x, composite.best = x[[values.argmin()]], float(values.min())
            self.centre = problem.snap(centre.x)[0]
            # A gain often needs one integer up and another down, which a narrow box would hide.
            least = np.where(problem.levels, 2 * settings.LEAST_LEVELS / problem.levels.clip(1), 0)
            half_widths = np.maximum(self.radius * now.scale_at(self.centre), least)
            return composite, Box(self.centre, half_widths), count
        near = self.neighbourhood(now, results, centre.x[0], in_batches=count > 3, related=related)
        fit = near.fit_objective()
        goal = Improvement(fit.process, None)
        if problem.noisy:
            goal.margin = settings.NOISY_MARGIN
            final = min(settings.FINAL_RUNS, settings.FINAL_SHARE * now.spent)
            goal.is_final = (problem.budget or np.inf) - now.spent <= final
        if centre.violation[0] == 0:
            goal.best = fit.warp(centre.value.clip(-LARGEST, LARGEST)).item()
        model = LocalModel(problem, near.features, goal, near.fit_limits())
        if by_means:
            x = _with_given(problem, near.results.x)
            if len(x := x[model.likely_feasible(x) & near.results.succeeded]):
                means = fit.process.means(near.features(x))[0, :, 0]
                centre.x, goal.best = x[[means.argmin()]], float(means.min())
            elif problem.given is not None:
                goal.best = None
        self.centre = problem.snap(centre.x)[0]
        log_lengths, most = fit.settings.log_lengths[: problem.dimension], settings.MOST_STRETCH
        stretch = np.exp(log_lengths - log_lengths.mean()).clip(1 / most, most)
        return model, Box(self.centre, self.radius * now.scale_at(self.centre) * stretch), count

    def _start_from_source(
        self, now: Context, results: asktell.Results, best: asktell.Results
    ) -> Floats:
        """Where to search at first: near a source's design, even if it breaks a limit.

        Otherwise a feasible `x0` would draw the search away from it, however poor its value.
        """
        problem, lower = now.problem, results[results.succeeded & (results.value < best.value[0])]
        is_early = now.has_sources and len(results) <= design_size(problem.dimension)
        if problem.x0 is None or not (is_early and best.violation[0] == 0 and len(lower)):
            return best.x
        x = lower[incumbent_of(lower)].x
        steps = np.abs(problem.difference(np.vstack([problem.x0, x]), best.x)).max(axis=1)
        return x if steps[0] <= 2 * settings.HINT_RADIUS < steps[1] else best.x

    def _composite(
        self, now: Context, results: asktell.Results, centre: asktell.Results, count: int
    ) -> CompositeModel | None:
        if (kept := now.archive.among(results)) is None:
            return None
        kept = without_penalties(kept, penalty_threshold(self.results[self.local]))
        near = self.neighbourhood(now, kept, centre.x[0], in_batches=count > 3)
        return CompositeModel.around(now.problem, near, centre, now.rng)

    def _distances(self, x: Floats) -> Floats:
        """From the nearest place where a start has ended, as the root mean square of a step."""
        squares = [np.square(x - optimum).mean(axis=1) for optimum in self.optima]
        distances: Floats = np.sqrt(np.min([np.full(len(x), np.inf), *squares], axis=0))
        return distances

    def _review(self, now: Context) -> None:
        """Set a crawling start aside, give up a poor one, or go back to the best."""
        assert self.centre is not None
        left = min(self.horizon, now.problem.budget or np.inf) - now.spent
        spare = left - starts.runs_for(now, settings.FINISH_COST)
        start_cost = starts.runs_for(now, settings.START_COST)
        if not self.is_behind:
            if self.set_aside:
                self.set_aside, self.challenges = None, 0
            may_leave = self.challenges < settings.CHALLENGES and not now.problem.noisy
            if may_leave and spare >= start_cost and starts.crawls(now, self.progress):
                self.set_aside = starts.SetAside(self.radius, self.tuning, self.progress)
                self.restart(now)
            return
        best = self.results.value.item(self.results.best_row())
        has_returned = self._distances(self.centre[None])[0] < settings.RETURNED
        is_lost = has_returned or starts.falls_behind(now, self.progress, best)
        self.challenges += bool(is_lost)
        needed = start_cost / 2 if is_lost else 0
        is_due = self.challenges >= settings.CHALLENGES or spare < needed
        if self.set_aside and is_due:
            self._resume(self.set_aside)
        elif is_lost and left >= needed:
            self.restart(now)

    def _resume(self, start: starts.SetAside) -> None:
        self.radius, self.tuning, self.progress = start.radius, start.tuning, start.progress
        self.design, self.centre, self.misses, self.first_key = self.results.x[:0], None, 0, 0
        self.set_aside, self.challenges, self.local[:] = None, settings.CHALLENGES, True

    def _judge(self, now: Context, centre: Floats, before: int) -> None:
        """Resize the box by the rows from `before` on. Poor results of others say nothing of it."""
        results, rows = self.results, np.flatnonzero(self.local)
        best = rows[incumbent_of(results[rows])]
        own = results.value[before:][results.key[before:] >= 0]
        if best >= before:
            step = np.abs(
                now.problem.difference(results.x[best], centre) / now.scale_at(centre)
            ).max()
            self._follow(now.problem, float(step), is_added=results.key[best] < 0)
        elif len(own):
            is_bad = own > np.median(results.value[rows])
            self._count_misses(now.problem, int(np.where(is_bad, settings.BAD_MISS, 1).sum()))
        else:
            return
        if results.violation[best] == 0:
            # A large batch gains near its end, or it would look like a long stall by itself.
            count = min(max(len(own), 1), settings.STALL_RESULTS)
            self.progress += self.progress[-1:] * (len(own) - count)
            self.progress += [results.value.item(best)] * count
            del self.progress[1 : -settings.KEPT_BY_MODEL]

    def _follow(self, problem: asktell.Problem, step: float, *, is_added: bool) -> None:
        wanted = max(settings.REACH * step, settings.SHRINKAGE * self.radius)
        if problem.noisy:
            wanted = np.inf
        self.radius = min(wanted, settings.GROWTH * self.radius, settings.LARGEST_RADIUS)
        self.misses = 0
        if is_added and step > settings.MOST_STRETCH * self.radius:
            # A better result from far outside the box is a new start, whatever was learnt here.
            self.tuning, self.progress = Tuning(), []
            self.radius = min(step, settings.FIRST_RADIUS) / 2

    def _count_misses(self, problem: asktell.Problem, count: int) -> None:
        self.misses += count
        if self.misses >= max(3, problem.dimension / 2):
            self.radius = max(self.radius / 2, settings.NOISY_RADIUS if problem.noisy else 1e-12)
            self.misses = 0


def _has_hint(now: Context) -> bool:
    return now.has_sources or now.problem.x0 is not None


def _with_given(problem: asktell.Problem, x: Floats) -> Floats:
    return x if problem.given is None else allowed(problem, x)
