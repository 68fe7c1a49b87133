"""One start of the model-based search, which `bayes` also runs."""

from __future__ import annotations

import attrs

from asktell.models import Floats
from asktell_auto.knowledge import Moment
from asktell_auto.phases.base import Phase
from asktell_auto.record import Ending


@attrs.define(eq=False, kw_only=True)
class Model(Phase):
    """Its state is part of what is known, since it learns from every phase's results."""

    name = "model"

    radius: float = 0.0

    def wanted(self, now: Moment) -> int:
        return now.model.wanted(now)

    def take(self, now: Moment, count: int) -> Floats:
        self.radius, self.reason = now.model.radius, "every result informs every step"
        if now.model.is_behind:
            self.reason = "another optimum may be better"
        return now.model.propose(now, count)

    def finish(self, now: Moment) -> None:
        if self.best <= now.known.rank:
            now.tally("descent").curvature = now.model.curvature(now)
        if self.ending is Ending.MODEL_CONVERGED:
            now.model.restart(now)

    def diagnostics(self) -> dict[str, float]:
        return {"radius": self.radius}
