"""What evaluations gave, in the user's own sign."""

from __future__ import annotations

import sys

import attrs
import numpy as np

from asktell.arrays import Floats, Ints, Rows
from asktell.protocol.results import Results


@attrs.define(eq=False)
class Outcomes:
    values: Floats
    """NaN where the point failed."""
    constraints: Floats
    info: list[str | None] | None
    """JSON text."""
    any_failed: bool = True
    """False promises that no value is NaN, which spares looking."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Rows) -> Outcomes:
        info = self.info
        if info is not None:
            info = info[rows] if isinstance(rows, slice) else np.array(info, object)[rows].tolist()
        return Outcomes(self.values[rows], self.constraints[rows], info, self.any_failed)

    def violation(self) -> Floats:
        """The sum of the positive constraints: finite for every result, +inf for a failure."""
        if self.constraints.shape[1]:
            with np.errstate(over="ignore"):
                total = np.maximum(self.constraints, 0).sum(axis=1)
            violation: Floats = np.minimum(total, sys.float_info.max)
        else:
            violation = np.zeros(len(self.values))
        if self.any_failed:
            violation[np.isnan(self.values)] = np.inf
        return violation

    def as_results(self, points: Floats, slot: Ints, key: Ints, maximize: bool) -> Results:
        """The same outcomes as a strategy sees them."""
        value = -self.values if maximize else self.values.copy()
        constraints = self.constraints.copy()
        if self.any_failed:
            failed = np.isnan(value)
            value[failed] = np.inf
            constraints[failed] = np.nan
        missing = np.zeros(len(value), dtype=bool)
        return Results(points, value, self.violation(), constraints, missing, slot, key)


def digests(codes: Floats, outcomes: Outcomes) -> list[int]:
    """A 64-bit fingerprint of each point with its result, to recognise one that is added again."""
    from hashlib import blake2b

    # Adding 0 turns -0.0 into 0.0. A failure is known by its point alone.
    rows = (np.column_stack([codes, outcomes.values, outcomes.constraints]) + 0.0).astype("<f8")
    width = codes.shape[1]
    return [
        int.from_bytes(
            blake2b((row[:width] if failed else row).tobytes(), digest_size=8).digest(), signed=True
        )
        for row, failed in zip(rows, np.isnan(outcomes.values).tolist(), strict=True)
    ]
