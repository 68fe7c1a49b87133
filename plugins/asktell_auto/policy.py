"""Choosing the next phase: a function of what is known, which it reads and never changes.

The model-based search has the first `model_runs` evaluations, except that a descent polishes each
new best point that it converges on. After that, descents and CMA-ES share the evaluations by how
well each does.
"""

from __future__ import annotations

import attrs

import asktell
from asktell_auto.knowledge import Moment
from asktell_auto.phases.base import Phase
from asktell_auto.phases.coordinates import Coordinates
from asktell_auto.phases.descent import Descent
from asktell_auto.phases.evolution import ScreenedEvolution
from asktell_auto.phases.model import Model
from asktell_auto.phases.neighbours import Neighbours, hop
from asktell_auto.phases.survey import Diagnosis, Survey
from asktell_auto.record import NOTHING, Ending
from asktell_bayes import settings
from asktell_bayes.design import design_size
from asktell_bayes.settings import fade

Foreground = Survey | Diagnosis | Coordinates | Descent
"""Phases that need each batch back before the next. One runs at a time, and is served first."""
Background = Model | ScreenedEvolution | Neighbours
"""Phases that can use any number of workers. One takes whatever the foreground leaves."""


def model_runs(problem: asktell.Problem, *, converged: bool = False, failing: bool = False) -> int:
    """How many of the first evaluations go to the model-based search.

    With scarce runs it starts again each time that it has `converged`. With more it only opens.
    `failing` says that it is needed to follow the constraints that come with failures.
    """
    n, most, long = problem.dimension, settings.SCARCE_RUNS, settings.LONG_OPENING
    budget = problem.budget or most
    costly = fade(budget / n, settings.OPENING_FADE)
    if problem.objectives > 1:
        opening: float = long
    elif len(problem.discrete):  # nothing else finds a good mix of integers and choices as fast
        opening = long + costly * (most - long)
    else:
        opening = costly * min(most, settings.OPENING_SHARE * budget)
    if failing:
        opening = max(opening, settings.FAILING_OPENING)
    if converged:
        runs = most * fade((budget - most) / n, settings.RESTART_FADE)
    else:
        runs = max(opening, most * fade((budget - most) / n, settings.SCARCE_FADE))
    runs *= fade(n, settings.MODEL_FADE)
    return int(runs) if runs > design_size(n) else 0  # or it would never fit a model


@attrs.frozen
class Policy:
    """Its fields say which parts may be used."""

    descent: bool
    surrogate: bool
    coordinates: bool
    model: bool

    def models(self, now: Moment) -> bool:
        """Whether it is the turn of the model-based search."""
        converged = Ending.MODEL_CONVERGED in now.record.endings
        runs = model_runs(now.problem, converged=converged, failing=now.known.began_with_failures)
        return self.model and now.spent < runs

    def interruption(self, now: Moment, phase: Phase) -> Ending | None:
        """Why a phase that is still at work should end, if it should."""
        if isinstance(phase, Model) and now.model.has_converged(now):
            return Ending.MODEL_CONVERGED
        if isinstance(phase, Background) and isinstance(phase, Model) != self.models(now):
            return Ending.SPENT
        if isinstance(phase, Descent) and _left_for_descents(now) < 0:
            return Ending.SPENT
        return None

    def foreground(self, now: Moment, background: Background | None) -> Foreground | None:
        known, n, discrete = now.known, now.problem.dimension, len(now.problem.discrete)
        modelled = now.tally("model").runs
        if self.models(now):
            return self._polish(now) if modelled and background is None else None
        if survey := _survey(now):
            return survey
        if discrete == n or _left_for_descents(now) <= max(n, 4 * (n + 2) - now.spent - 1):
            return None
        explored = modelled or now.tally("neighbours").runs
        if discrete and (isinstance(background, Neighbours) or not explored):
            return None
        if not now.tally("diagnosis").runs and (diagnosis := Diagnosis.of(now)):
            return diagnosis
        descends = self._may_descend(now) and known.noise <= settings.LOUD_NOISE * known.contrast
        has_moved_on = (
            modelled or now.tally("descent").runs or Ending.BETTER_ADDED in now.record.endings
        )
        if descends and known.origin and not has_moved_on:
            return Descent.starting(now, known.origin, "your own design is refined first")
        is_separable = self.coordinates and Ending.SEPARABLE in now.record.endings
        has_room = now.left > settings.COORDINATES_COST * n
        if is_separable and has_room and not now.tally("coordinates").runs:
            return Coordinates.starting(now, "the parameters do not interact")
        return _descent(now, is_busy=background is not None) if descends else None

    def background(self, now: Moment) -> Background:
        problem, endings = now.problem, now.record.endings
        near, wide = now.tally("neighbours"), now.tally("evolution")
        if self.models(now):
            return Model()
        is_given = endings.get(Ending.BETTER_ADDED, -1) >= max(near.latest, wide.latest)
        # Evolution takes choices for ordered values, so with choices it gets fewer turns.
        turns = settings.CHOICE_TURNS if problem.choices.any() else 1
        if len(problem.discrete) and near.spent <= turns * wide.spent:
            return Neighbours.starting(now, afresh=near.runs > 0 and not is_given)
        cause = next(reversed(endings)).value if endings else "results were added"
        if wide.curvature is None:
            return ScreenedEvolution.wide(now, cause, screens=self.surrogate, is_given=is_given)
        return ScreenedEvolution.local(now, cause, wide.curvature, screens=self.surrogate)

    def _may_descend(self, now: Moment) -> bool:
        """A probe along one coordinate would break any equality."""
        rules = now.problem.rules
        return self.descent and not (rules and rules.equalities.any())

    def _polish(self, now: Moment) -> Descent | None:
        reals = now.problem.dimension - len(now.problem.discrete)
        cost = settings.POLISH_GRADIENTS * (reals + 2) * (1 + now.workers / 2) / 1.5
        is_due = now.known.rank < now.record.polished and now.left >= cost
        if reals and is_due and self._may_descend(now):
            return Descent.at_best(now, "the model's optimum is worth polishing", is_polish=True)
        return None


def _left_for_descents(now: Moment) -> float:
    """Their dense matrices grow too costly with hundreds of parameters."""
    return (now.spent + now.left) * fade(now.problem.dimension, settings.DESCENT_FADE) - now.spent


def _survey(now: Moment) -> Survey | None:
    problem = now.problem
    size = min(problem.dimension + len(problem.discrete) + 3, 3 + now.left // 10, 30)
    if problem.x0 is not None:
        size = 2
    is_needed = len(now.known.recent) < size or (problem.x0 is not None and not now.spent)
    if now.known.rank == NOTHING or (is_needed and not now.tally("survey").runs):
        return Survey.of(now, max(size, now.workers))
    return None


def _descent(now: Moment, *, is_busy: bool) -> Descent | None:
    known, record, n = now.known, now.record, now.problem.dimension
    local, wide = now.tally("descent"), now.tally("evolution")
    if not local.runs:
        return Descent.at_best(now, "where gradients work, nothing is faster", is_polish=False)
    is_smooth = Ending.CONVERGED in record.endings or Ending.BEATEN in record.endings
    is_closing = now.left < 10 * (n + 2) * max(1, now.workers / n)
    spent = sum(tally.spent for tally in record.tallies.values())
    # A descent that failed may work from a better point, above all from a feasible one.
    share = 0 if is_smooth else settings.LOSER_SHARE
    if known.best.constraints.shape[1]:
        share = settings.CONSTRAINED_SHARE
    is_due = not is_busy or (is_closing and is_smooth) or local.spent < share * spent
    if is_due and known.rank < record.polished:
        return Descent.at_best(now, "a new best point is worth polishing", is_polish=True)
    if wide.curvature is not None or not is_smooth or is_closing:
        return None
    is_mixed, is_winning = len(now.problem.discrete) > 0, local.best <= wide.best
    share = settings.WINNER_SHARE if is_mixed or is_winning else settings.LOSER_SHARE
    if local.spent >= share * spent:
        return None
    if is_mixed:
        start, reason = hop(now), "other integers or choices may allow a better optimum"
    elif wide.spent < settings.EVOLUTION_TRIAL * n:
        return None
    else:
        start = now.around_start(now.rng.uniform(-1, 1, (1, n)))
        reason = "descents do best here" if is_winning else "descents keep a small share"
    return Descent.starting(now, asktell.Results.unknown(start), reason)
