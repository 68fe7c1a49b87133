"""The model's view around the chosen design, along one parameter or across two."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asktell.arrays import Floats
from asktell.space.parameters import Choice, Int, Parameter
from asktell.views.influence import Response, believable_range
from asktell.views.sampling import evenly

_SLICE_POINTS, _CONTOUR_POINTS = 41, 21
_SLACK = 0.02
"""Of the results' scatter. Where they come this close to zero, a prediction may cross it."""


class Slice(NamedTuple):
    """All but `codes` are NaN where the model does not know.

    That is where its 95% interval is wider than the scatter of the results, or where the prediction
    lies far outside their range or has a sign that none of them has.
    """

    codes: Floats
    median: Floats
    low: Floats
    high: Floats
    """With `low`, a 95% interval of the true value."""


def columns_of(response: Response) -> list[int]:
    """Those that the chosen design has, the most influential first."""
    if response.obstacle:
        return []
    return [c for c in response.ranked() if not np.isnan(response.run.chosen_codes[0, c])]


def slice_along(response: Response, column: int) -> Slice:
    axis, own = response.run.axes[column], response.run.chosen_codes.item(column)
    codes = np.union1d(_grid(axis, _SLICE_POINTS), own)
    band = _band(response, {column: codes})
    if not isinstance(axis, Choice):
        # Beyond a gap a curve would look like a finding, so it ends at the first on each side.
        gaps = np.cumsum(np.isnan(band[0]))
        band[:, gaps != gaps[np.searchsorted(codes, own)]] = np.nan
    return Slice(codes, band[0], band[1:].min(axis=0), band[1:].max(axis=0))


def contour(response: Response, across: int, upward: int) -> tuple[Floats, Floats, Floats]:
    """The codes of each parameter, and the median with a row for each code of the second."""
    x, y = (_grid(response.run.axes[column], _CONTOUR_POINTS) for column in (across, upward))
    changes = {across: np.tile(x, len(y)), upward: np.repeat(y, len(x))}
    return x, y, _band(response, changes)[0].reshape(len(y), len(x))


def _band(response: Response, changes: dict[int, Floats]) -> Floats:
    """A row for the median, and one for each end of the interval."""
    run, model = response.run, response.model
    assert model is not None and run.evidence is not None
    codes = np.repeat(run.chosen_codes, len(next(iter(changes.values()))), axis=0)
    codes[:, list(changes)] = np.column_stack(list(changes.values()))
    mixture = model.at(run.evidence.points(run.settings.space.without_absent(codes)))
    band = np.array([mixture.quantile(p) for p in (0.5, 0.025, 0.975)])
    if run.settings.least_squares:
        band = np.maximum(band, 0)
    median, low, high = band
    outputs = model.outputs[~model.wild]
    # With a band as wide as the results' own scatter, the model adds nothing to a glance at them.
    scatter = np.ptp(np.quantile(outputs, [0.1, 0.9])) or np.ptp(outputs)
    lowest, highest = believable_range(outputs)
    # A power or a mass has one sign, which the model does not know.
    if outputs.min() > 0:
        lowest = max(lowest, min(0, outputs.min() - _SLACK * scatter))
    elif outputs.max() < 0:
        highest = min(highest, max(0, outputs.max() + _SLACK * scatter))
    is_known = (high - low <= scatter) & (median >= lowest) & (median <= highest)
    return run.settings.signs.item(response.index) * np.where(is_known, band, np.nan)


def _grid(parameter: Parameter, count: int) -> Floats:
    if isinstance(parameter, Choice):
        return evenly(len(parameter.choices), count).astype(float)
    low, high = float(parameter.low), float(parameter.high)
    shares = np.linspace(0, 1, count)
    codes = np.geomspace(low, high, count) if parameter.log else low * (1 - shares) + high * shares
    return np.unique(codes.round()) if isinstance(parameter, Int) else codes
