"""Steps that minimise the model of the residuals within a trust region."""

from __future__ import annotations

import attrs
import numpy as np

import asktell
from asktell.models import Floats, Ints, Mask
from asktell.models.quadratic_program import best_step
from asktell.models.taylor import Smoothness, Taylor, compressed, slope_beyond_noise
from asktell_auto.fitting.boundary import Boundary

# All set by benchmark.
CAUTION = 0.3
"""The share of the slopes' variance that is added to the predicted sum of squares."""
ITERATIONS = 6
_INSIDE = 1e-3
"""How far inside a constraint a step aims, as a share of what the trust region can change it."""


@attrs.frozen(eq=False)
class ResidualModel:
    """Steps are in the coordinates `axes`, in units of `scale`."""

    problem: asktell.Problem
    centre: Floats
    axes: Ints
    scale: Floats
    outputs: Floats
    """At the centre: the residuals in a basis of their own, then the constraints."""
    counted: int
    series: Taylor
    boundary: Boundary | None = None

    @classmethod
    def fit(
        cls,
        problem: asktell.Problem,
        centre: asktell.Results,
        others: asktell.Results,
        axes: Ints,
        scale: Floats,
        last: Smoothness,
    ) -> ResidualModel:
        vectors = np.concatenate([centre.residuals, others.residuals - centre.residuals])
        vectors = compressed(vectors)
        limits = np.concatenate([centre.constraints, others.constraints - centre.constraints])
        table = np.concatenate([vectors, limits.clip(-1e100, 1e100)], axis=1)
        steps, counted = problem.difference(others.x, centre.x)[:, axes] / scale, vectors.shape[1]
        # Under noise the nearest results would show a slope that grows as the steps shrink.
        size = slope_beyond_noise(steps, vectors[1:]) if problem.noisy else 0.0
        series = Taylor.fit(steps, table[1:], counted, last.neighbours(problem.noisy), size)
        return cls(problem, centre.x[0], axes, scale, table[0], counted, series)

    def point(self, step: Floats) -> Floats:
        point = self.centre.copy()
        point[self.axes] += step * self.scale
        return self.problem.inside(point)

    def step_to(self, points: Floats) -> Floats:
        steps: Floats = self.problem.difference(points, self.centre)[..., self.axes] / self.scale
        return steps

    def predicted(self, step: Floats) -> float:
        return float(
            np.square((self.outputs + self.series.linearise(step)[0])[: self.counted]).sum()
        )

    def best_point(self, radius: float) -> Floats:
        """Integers are solved for as real numbers and rounded. Then the rest is solved again."""
        is_real = self.problem.levels[self.axes] == 0
        # The region always reaches the next integer.
        reach = np.where(
            is_real, radius, np.maximum(radius, 2.5 / self.problem.levels[self.axes].clip(1))
        )
        step = self._solve(np.zeros(len(self.axes)), reach, np.ones(len(is_real), bool))
        point = self.problem.snap(self.point(step))
        if is_real.any() and not is_real.all():
            point = self.problem.snap(self.point(self._solve(self.step_to(point), reach, is_real)))
        return point

    def _solve(self, step: Floats, reach: Floats, free: Mask) -> Floats:
        """Gauss-Newton on the model, with each step halved until it helps."""
        periodic = self.problem.periodic
        middle = (self.centre if periodic is None else self.centre * ~periodic)[self.axes]
        low = np.maximum(-reach, (-1 - middle) / self.scale)[free]
        high = np.minimum(reach, (1 - middle) / self.scale)[free]
        middle, half = (high + low) / 2, (high - low) / 2 + 1e-300
        for iteration in range(ITERATIONS):
            residuals, slopes, limits, normals = self._linearise(step, free)
            rows = np.hstack([slopes, self._second_order(step, residuals, free)]) * half[:, None]
            system = np.concatenate([rows.T, np.zeros((len(half), len(half)))])
            sizes = np.linalg.norm(system, axis=0)
            system[-len(half) :] = np.diag(1e-8 * sizes + 1e-14 * sizes.max() + 1e-150)
            root = np.linalg.inv(np.linalg.qr(system, mode="r"))
            normals = normals * half
            room = -limits - _INSIDE * (iteration == 0) * np.abs(normals).sum(axis=1)
            gradient, place = (
                half * (slopes @ residuals),
                ((step[free] - middle) / half).clip(-1, 1),
            )
            solutions = (
                best_step(
                    root.astype(float),
                    gradient,
                    place,
                    normals,
                    np.where(room < 0, share * room, room),
                )
                for share in (1, 0.5, 0.1, 0)
            )
            if (solution := next(filter(None, solutions), None)) is None:
                break
            move = np.zeros(len(step))
            move[free] = solution[0] * half
            for share in (1, 0.4, 0.1):
                trial = self._on_equalities(step + share * move, free)
                after = self._linearise(trial, free)[0]
                if after @ after < residuals @ residuals or (limits > 0).any():
                    step = trial
                    break
            else:
                break
            if np.abs(move).max() < 1e-3 * np.abs(step).max():
                break
        return step

    def _second_order(self, step: Floats, residuals: Floats, free: Mask) -> Floats:
        """A root of the upward curvature that Gauss-Newton omits, and large residuals have."""
        hessian = self.series.hessian(step, residuals[: self.counted])[np.ix_(free, free)]
        if not np.isfinite(hessian).all():
            return hessian[:, :0]
        values, vectors = np.linalg.eigh(hessian)
        root: Floats = vectors * np.sqrt(values.clip(0))
        return root

    def _on_equalities(self, step: Floats, free: Mask) -> Floats:
        """On a log scale an equality is curved, so even a short step along it would break it."""
        rules = self.problem.rules
        if not (rules and rules.equalities.any()):
            return step
        return np.where(free, self.step_to(rules.project(self.point(step)[None])[0]), step)

    def _linearise(self, step: Floats, free: Mask) -> tuple[Floats, Floats, Floats, Floats]:
        """The residuals, with the uncertainty as further ones; then the constraints and rules."""
        change, slopes = self.series.linearise(step)
        outputs, counted, doubt = (
            self.outputs + change,
            self.counted,
            CAUTION**0.5 * self.series.slope_root,
        )
        residuals = np.concatenate([outputs[:counted], step @ doubt])
        limits, normals = outputs[counted:], slopes[free, counted:].T
        if boundary := self.boundary:
            limits = np.append(limits, boundary.normal @ step - boundary.offset)
            normals = np.vstack([normals, boundary.normal[free]])
        if rules := self.problem.rules:
            margins, rises = rules.linearise(self.point(step), self.axes[free])
            rises, equal = rises * self.scale[free], rules.equalities
            limits = np.concatenate([limits, margins[~equal]])
            normals = np.concatenate([normals, rises[~equal]])
            # An equality is a residual of great weight. The core removes what is left of it.
            weights = 1e4 * self.series.size / (np.linalg.norm(rises[equal], axis=1) + 1e-150)
            residuals = np.concatenate([residuals, margins[equal] * weights])
            stiff = (rises[equal] * weights[:, None]).T
            return (
                residuals,
                np.concatenate([slopes[free, :counted], doubt[free], stiff], axis=1),
                limits,
                normals,
            )
        return (
            residuals,
            np.concatenate([slopes[free, :counted], doubt[free]], axis=1),
            limits,
            normals,
        )
