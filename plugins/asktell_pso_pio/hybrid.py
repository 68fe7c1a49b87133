"""PSO-PIO, Gu Qinghua and Meng Qianqian (2018), doi:10.3778/j.issn.1002-8331.1808-0151.

The printed method does not converge, so the default is a repair of it: docs/methods/pso-pio.md.
"""

from typing import Any

import attrs
import numpy as np

from asktell import option
from asktell_pso_pio.landmark import Homing, perturbation_option, survivors_option
from asktell_pso_pio.particles import ParticleOptions, linear_inertia, particle_move
from asktell_swarm.operators import Move, offsets


@attrs.define(eq=False)
class PsoPio(Homing):
    """Particles that jump, then, once diversity has fallen, pigeons that home in."""

    name = "pso-pio"

    @attrs.frozen
    class Options(ParticleOptions):
        div_low: float = option(0.6, "Switch below this diversity.", at_least=0, at_most=1)
        switch: float = option(0.5, "Share of the run before any switch.", above=0, at_most=1)
        survivors: float = survivors_option()
        halving: bool = option(True, "Halve the flock by (7), which the paper's steps leave out.")
        perturbation: float = perturbation_option()
        span: str = option(
            "flock",
            "Scale the perturbation by the flock's extent at the switch, or by the whole range.",
            one_of=("flock", "box"),
        )

    largest_spread: float = attrs.field(init=False, default=0.0)
    diversity: float = attrs.field(init=False, default=1.0)

    def inertia(self) -> float:
        share = self.options.switch if self.options.variant == "recommended" else 1
        return linear_inertia(self, share * self.horizon)

    def halves(self) -> bool:
        return bool(self.options.halving)

    def first_stage_move(self) -> Move:
        return particle_move(self)

    def review(self) -> None:
        if self.t <= 1:  # the scattered start has no part in (15)
            return
        away = offsets(self.leader, self.x)
        distances = np.sqrt(np.einsum("ij,ij->i", away, away))  # (12)
        distances -= float(np.add.reduce(distances)) / len(distances)  # (13)
        spread = float(distances.dot(distances)) / len(distances)  # (14)
        self.largest_spread = max(self.largest_spread, spread)  # (15)
        self.diversity = spread / self.largest_spread if self.largest_spread else 0.0  # (16)
        o = self.options
        if self.survivors or self.diversity >= o.div_low:
            return
        if o.variant == "printed":
            self.switch(self.latest)
        elif self.t - 1 >= o.switch * self.horizon:
            self.switch(None, np.ptp(self.bests.x, axis=0) if o.span == "flock" else None)

    def diagnostics(self) -> dict[str, Any]:
        phase = "pio" if self.survivors else "pso"
        return {"phase": phase, "diversity": self.diversity, "inertia": self.inertia()}
