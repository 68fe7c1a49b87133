"""Bayesian optimization of several objectives, in a trust region around one member of the front.

Each step models the objectives near a member that has room around it, and takes the point that is
expected to add the most hypervolume.
"""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats
from asktell.models.gaussian_process import GaussianProcess
from asktell.models.warping import LARGEST
from asktell_bayes import settings
from asktell_bayes.box_search import BoxSearch
from asktell_bayes.candidates import Box
from asktell_bayes.context import Context
from asktell_bayes.design import design_size, initial_design
from asktell_bayes.front import Front
from asktell_bayes.goals import Goal, HypervolumeImprovement, Improvement
from asktell_bayes.local_model import LocalModel, Neighbourhood, incumbent_of
from asktell_bayes.related import related_results

_TIE = 1e-12


@attrs.define(eq=False)
class ParetoSearch(BoxSearch):
    """Its `results` are the latest."""

    front: Front = attrs.field(kw_only=True)

    @classmethod
    def blank(cls, problem: asktell.Problem) -> ParetoSearch:
        return cls(Front.blank(problem).members, settings.WIDEST, front=Front.blank(problem))

    def diagnostics(self) -> dict[str, float]:
        return {"radius": self.radius, "front": len(self.front)}

    def observe(self, now: Context, new: asktell.Results) -> None:
        if not len(new := new[~new.missing]):
            return
        self.results = asktell.Results.concatenate([self.results, new])[-settings.KEPT_BY_PARETO :]
        # Poor results of others say nothing of the box.
        misses = min(int(np.count_nonzero(new.key >= 0)), 3)
        factor = (
            settings.WIDENING if self.front.add(now.problem, new) else settings.NARROWING**misses
        )
        if self.tuning.fits:
            self.radius = min(max(self.radius * factor, settings.NARROWEST), settings.WIDEST)

    def new_design(self, now: Context) -> Floats:
        size = design_size(now.problem.dimension) - len(self.results)
        if now.has_sources:
            size = min(size, int(not self.results.succeeded.any()))
        return initial_design(now, size, near_x0=True)

    def model(
        self, now: Context, results: asktell.Results, count: int
    ) -> tuple[LocalModel, Box, int]:
        problem, rng, front = now.problem, now.rng, self.front
        end, floors = None, _floors(results)
        cycle, turn = divmod(self.tuning.fits // settings.END_PERIOD, problem.objectives)
        # Counts and rounded values tie above their lowest too, so a floor is tested now and then.
        is_open = floors[turn] == -np.inf or (cycle + 1) % settings.FLOOR_PERIOD == 0
        is_end_due = is_open and (self.tuning.fits + 1) % settings.END_PERIOD == 0
        if not len(front):
            centre, end = results[incumbent_of(results)], 0
        elif is_end_due and problem.reference is None:
            centre, end = front.members[int(front.values[:, turn].argmin())], turn
        else:
            room = front.room(problem)
            centre = front.members[member := int(rng.choice(len(room), p=room / room.sum()))]
        if not (results.x == centre.x).all(axis=1).any():
            results = asktell.Results.concatenate([results, centre])
        x, scale = problem.snap(centre.x)[0], now.scale_at(centre.x[0])
        related = related_results(now, results, x, self.radius)
        near = Neighbourhood(
            problem, results, x, scale, self.tuning, in_batches=now.workers > 3, related=related
        )
        goal: Goal
        if end is not None:
            fit = near.fit_objective(end)
            best = fit.warp(front.values[:, end].min()).item() if len(front) else None
            goal = Improvement(fit.process, best)
        else:
            fits = [near.fit_objective(index) for index in range(problem.objectives)]
            processes = GaussianProcess.stack([fit.process for fit in fits])
            box = front.box(problem, results.values[results.succeeded])
            # The front's normal at the member, roughly, so that the solution lies near it.
            aim = ((box[0] - front.values[member]) / box[1]).clip(0.02)
            aim *= np.exp(0.5 * rng.standard_normal(len(aim)))
            warps = [fit.warp for fit in fits]
            goal = HypervolumeImprovement.of(processes, warps, front.values, box, floors, aim, rng)
        model = LocalModel(problem, near.features, goal, near.fit_limits())
        return model, Box(x, self.radius * scale), max(settings.POINTS_PER_MODEL, count // 4)


def _floors(results: asktell.Results) -> Floats:
    """A lowest value that several designs share is taken to be the lowest there is, as 0 often is.

    The models do not know it, and would promise gains beyond it at every edge of the front.
    """
    values = results.values[results.succeeded].clip(-LARGEST, LARGEST)
    if not len(values):
        return np.full(values.shape[1], -np.inf)
    lowest = values.min(axis=0)
    ties = (values - lowest <= _TIE * (np.median(values, axis=0) - lowest)).sum(axis=0)
    return np.where((ties >= settings.FLOOR_TIES) & (ties < len(values) / 2), lowest, -np.inf)
