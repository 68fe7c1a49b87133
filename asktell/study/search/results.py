"""Runs as a strategy sees them."""

from __future__ import annotations

import numpy as np

from asktell.arrays import Floats
from asktell.protocol.results import Results
from asktell.study.outputs import Layout, as_table, outputs_of
from asktell.study.runs import Runs
from asktell.study.search.origins import Origins


def as_results(
    runs: Runs,
    origins: Origins,
    signs: Floats,
    layout: Layout | None = None,
    costs: Floats | None = None,
) -> Results:
    """One that was cancelled, or lacks something, is `missing`. A gap in the residuals is 0."""
    kept, optional = vars(runs), {}
    value = runs.value.copy() if signs.item(0) > 0 else -runs.value
    violation = runs.violation.copy()
    constraints = kept["constraints"].copy() if "constraints" in kept else np.empty((runs.count, 0))
    missing = np.zeros(runs.count, bool)
    if len(signs) > 1:
        optional["values"] = runs.values * signs
    if "residuals" in kept and runs.succeeded.any():
        table = runs.residual_table()
        optional["residuals"] = np.where(runs.succeeded[:, None] & np.isnan(table), 0.0, table)
    if costs is not None:
        optional["cost"] = costs[:, None]
    if layout:
        optional["outputs"] = as_table(outputs_of(runs), layout)
    if runs.count and violation.item(violation.argmax()) == np.inf:
        lacking = ~runs.succeeded
        missing = lacking & ~runs.failed
        value[lacking] = np.inf
        if "values" in optional:
            optional["values"][lacking] = np.inf
        explained = runs.failed & ~np.isnan(constraints).any(axis=1)
        if constraints.shape[1] and explained.any():
            optional["failed_constraints"] = np.where(explained[:, None], constraints, np.nan)
        constraints[lacking] = np.nan
    return Results(
        origins.x, value, violation, constraints, missing, origins.slot, origins.key, optional
    )


def tightened(runs: Runs, margins: Floats | None) -> Runs:
    """As if each limit were stricter by its margin."""
    if margins is None or runs.constraints.shape[1] != len(margins):
        return runs
    runs = runs.replace(constraints=runs.constraints + margins)
    runs.add_up_violation()
    return runs
