"""The chosen design against its limits and bounds, and what relaxing them would gain."""

from __future__ import annotations

import json
import math

import attrs
import numpy as np

from asktell.arrays import Floats
from asktell.errors import listed
from asktell.models.taylor import Smoothness, Taylor, spread_over_distances
from asktell.models.threads import single_threaded
from asktell.space.parameters import Choice
from asktell.views.binding import binding_limits
from asktell.views.run import StudyData, shares_of
from asktell.views.text import number, shown

_AT_BOUND = 1e-3
_NEAR = 0.02
"""In the cube. A limit that is this near to the design may bind."""
_DRAWS, _UNSURE = 30, 0.3
"""A price is withheld if draws of the slopes, and what is unexplained, move it by this share."""
_UNEXPLAINED = 0.25
"""At an optimum, the limits and bounds balance the objective's slope to within this share."""
_PRESSED = 1e-3
"""A limit also binds if its margin is below this share of its usual distance from results."""
_RELAXATION = 0.01
_MOST_DIMENSIONS, _MOST_LIMITS, _MOST_FITTED_ALONE = 40, 200, 15


@attrs.frozen
class Margin:
    """The chosen design against one constraint."""

    label: str
    output: float
    room: float
    """In the output's own unit, and negative where the constraint is broken."""
    is_met: bool
    relative: float
    """From -1 to 1: `room` as a share of the furthest that any result was from the limit."""
    met_share: float
    """Of the results that succeeded."""
    advice: str = ""
    """If it binds."""


def margins_of(run: StudyData) -> list[Margin]:
    if (row := run.chosen) is None:
        return []
    seen, own = np.clip(run.constraints[run.order], -1e300, 1e300), run.constraints[row]
    relative = -own.clip(-1e300, 1e300) / np.maximum(np.abs(seen).max(axis=0), 1e-300)
    info = json.loads(run.info.get(row, "{}"))
    outputs = run.goals.outputs(
        run.objectives[row].tolist(),
        own.tolist(),
        info.get("outputs") if run.settings.outputs else None,
    )
    prices, binding, found = shadow_prices(run), binding_limits(run), []
    for index, excess in enumerate(own.tolist()):
        label, output, room, amount = f"constraint_{index} <= 0", excess, -excess, 1.0
        if index < len(run.goals.limits):
            limit = run.goals.limits[index]
            # With cases, the two limits on one output may be governed by different ones.
            output = limit.output_at(excess) if run.settings.cases else outputs[limit.output]
            label = str(limit)
            room, amount = math.copysign(output - limit.bound, -excess), abs(limit.bound) or 1.0
        advice = binding.get(index, "It binds." if index in prices else "")
        if not math.isnan(price := prices.get(index, math.nan)):
            advice = (
                f"It binds: relaxing it by {number(_RELAXATION * amount, 3)} would gain about "
                f"{number(_RELAXATION * price, 2)} in {shown(run.goals.objective, 40)}."
            )
        met = float(np.mean(seen[:, index] <= 0))
        found.append(Margin(label, output, room, excess <= 0, float(relative[index]), met, advice))
    return found


def shadow_prices(run: StudyData) -> dict[int, float]:
    """For each constraint that binds, the gain for a unit of it, or NaN if that is not known.

    They are the Lagrange multipliers, from the slopes of a local model of results already paid for.
    """
    from scipy.optimize import nnls

    evidence, count = run.evidence, run.constraints.shape[1]
    if evidence is None or run.settings.objectives or not run.chosen_is_feasible:
        return {}
    x, problem = evidence.predictor.results.x, evidence.cube.problem
    centre = int(np.searchsorted(evidence.rows, run.chosen or 0))
    axes = np.flatnonzero(~problem.choices)
    if not (0 < count <= _MOST_LIMITS and 0 < len(axes) <= _MOST_DIMENSIONS):
        return {}
    steps = x - x[centre]
    same = np.flatnonzero(~steps[:, problem.choices].any(axis=1) & steps.any(axis=1))
    rows = same[spread_over_distances(steps[same])]
    if len(rows) <= len(axes):
        return {}
    table = np.column_stack(
        [evidence.predictor.results.value, evidence.predictor.results.constraints]
    )
    changes = table[rows].clip(-1e100, 1e100) - table[centre].clip(-1e100, 1e100)
    sizes = np.median(np.abs(changes), axis=0) + 1e-9 * np.abs(changes).max(axis=0) + 1e-300
    # One rough output would make all look noisy, so a few outputs are fitted one by one.
    parts = np.split(changes / sizes, count + 1 if count <= _MOST_FITTED_ALONE else 1, axis=1)
    with single_threaded(), np.errstate(all="ignore"):
        fits = [Taylor.fit(steps[rows][:, axes], p, p.shape[1], Smoothness.grid()) for p in parts]
    slopes: Floats = np.nan_to_num(np.hstack([fit.slopes for fit in fits]) * sizes)
    lengths = np.linalg.norm(slopes, axis=0) + 1e-300
    near = np.flatnonzero(-table[centre, 1:] <= _NEAR * lengths[1:])
    # A bound or a step holds its parameter as a limit would.
    stepped = np.array([getattr(run.parameters[c], "step", None) for c in evidence.cube.free[axes]])
    stepped = stepped.astype(bool)
    held = stepped | (np.abs(x[centre, axes]) > 1 - 2 * _AT_BOUND)
    normals, descent = (slopes / lengths)[~held][:, 1 + near], -(slopes / lengths)[~held, 0]
    if stepped.all():  # no limit is balanced exactly, and `binding_limits` finds those that bind
        return {}
    if not normals.size:
        return dict.fromkeys(near.tolist(), math.nan)
    weights, rest = nnls(normals, descent)
    is_optimum = rest <= _UNEXPLAINED * np.linalg.norm(descent)
    if not is_optimum:  # results that hug a limit show no slope across it
        spread = np.quantile(np.abs(table[:, 1:]).clip(None, 1e100), 0.9, axis=0)
        pressed = np.flatnonzero(-table[centre, 1:] < _PRESSED * spread)
        return dict.fromkeys(np.union1d(near[weights > 0], pressed).tolist(), math.nan)
    binding = weights > _NEAR * np.linalg.norm(descent)
    prices = weights * lengths[0] / lengths[1 + near]
    # Limits that are nearly parallel can trade their weights on a small error in the slopes.
    rng, drawn = np.random.default_rng(0), []
    roots = [fit.slope_root / fit.slopes.shape[1] ** 0.5 for fit in fits for _ in fit.slopes.T]
    for _ in range(_DRAWS):
        errors = np.column_stack([root @ rng.standard_normal(len(axes)) for root in roots])
        tilted = np.nan_to_num((slopes + errors * sizes) / lengths)[~held]
        drawn.append(nnls(tilted[:, 1 + near], -tilted[:, 0])[0])
    prices[np.std(drawn, axis=0) + rest > _UNSURE * weights] = math.nan
    return dict(zip(near[binding].tolist(), prices[binding].tolist(), strict=True))


def bound_reached(run: StudyData, column: int) -> str | None:
    """`"lower"` or `"upper"`, if the chosen design sits on that bound."""
    parameter = run.parameters[column]
    if run.settings.space.pool or getattr(parameter, "periodic", False):  # nothing lies beyond
        return None
    if run.chosen is None or isinstance(parameter, Choice) or parameter.low == parameter.high:
        return None
    position = shares_of(parameter, run.chosen_codes[:, column]).item()
    return "lower" if position <= _AT_BOUND else "upper" if position >= 1 - _AT_BOUND else None


def advice_on_bounds(run: StudyData) -> list[str]:
    reached = [(c, side) for c in run.free if (side := bound_reached(run, c))]
    sentences = []
    for side in ("lower", "upper"):
        if names := [shown(run.names[c], 60) for c, each in reached[:10] if each == side]:
            words = "sits on its {} bound" if len(names) == 1 else "sit on their {} bounds"
            sentences.append(f"{listed(names)} {words.format(side)}.")
    advice = (
        "A better design may lie beyond. If the bound is not a real limit, widen it and go on, "
        'with "asktell update" or change_space().'
    )
    return [*sentences, advice] if reached else []
