"""Evaluated points, and the one rule by which they are ranked."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from asktell.arrays import Floats, Ints, Mask, Rows

# Columns that most studies lack, with what they hold in a row that has no result.
_BLANKS = {"values": np.inf, "cost": 1.0}
_BLANKS |= dict.fromkeys(("residuals", "outputs", "failed_constraints"), np.nan)


@attrs.define(eq=False)
class Results:
    """One row for each point. Less violation is better and, at equal violation, less value.

    Failures come last. Among them, those that came with constraints rank by their violation.
    """

    x: Floats
    """The points that were evaluated. The core may have moved some of those proposed."""
    value: Floats
    """To be minimised. +inf where there is no result, never NaN."""
    violation: Floats
    """0 where feasible. +inf where there is no result, never NaN."""
    constraints: Floats
    """As told, NaN where there is no result. No columns until constraints have been told."""
    missing: Mask
    """The result has not come, which says nothing about the point."""
    slot: Ints
    """The row in its generation, counting on through the strategy's spares; else -1."""
    key: Ints = attrs.field()
    """Which of the strategy's points this is, counted from 0 as they were proposed; else -1."""
    _optional: dict[str, Floats] = attrs.Factory(dict)

    @key.default
    def _no_keys(self) -> Ints:
        return np.full(len(self.value), -1)

    @classmethod
    def unknown(cls, x: Floats) -> Results:
        """The points `x`, all missing."""
        count = len(x)
        value = np.empty(count)
        value.fill(np.inf)
        return cls(x, value, value.copy(), np.empty((count, 0)), value > 0, np.arange(count))

    @classmethod
    def concatenate(cls, parts: Sequence[Results]) -> Results:
        width = max(part.constraints.shape[1] for part in parts)
        optional = {name: like for part in parts for name, like in part._optional.items()}
        return cls(
            np.concatenate([part.x for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.violation for part in parts]),
            np.concatenate([part._widened(width) for part in parts]),
            np.concatenate([part.missing for part in parts]),
            np.concatenate([part.slot for part in parts]),
            np.concatenate([part.key for part in parts]),
            {
                name: np.concatenate([part._column(name, like.shape[1]) for part in parts])
                for name, like in optional.items()
            },
        )

    @property
    def values(self) -> Floats:
        """A column for each objective, all to be minimised. The first is `value`."""
        return self._optional.get("values", self.value[:, None])

    @property
    def residuals(self) -> Floats:
        """In a least-squares study, NaN where there is no result. Otherwise it has no columns."""
        return self._column("residuals", 0)

    @property
    def outputs(self) -> Floats:
        """What each run put out, as a flat row for `Problem.formula`, or NaN.

        It has no columns if the study has no outputs to model.
        """
        return self._column("outputs", 0)

    @property
    def failed_constraints(self) -> Floats:
        """The constraints that came with a failure, and NaN in every other row."""
        return self._column("failed_constraints", self.constraints.shape[1])

    @property
    def cost(self) -> Floats:
        """That in `Problem.costs` of the level that was run: 1, unless it `handles_fidelity`."""
        return self._column("cost", 1)[:, 0]

    @property
    def failed(self) -> Mask:
        """The point was tried and gave no result."""
        failed: Mask = (self.value == np.inf) & ~self.missing
        return failed

    @property
    def succeeded(self) -> Mask:
        return self.value < np.inf

    def __len__(self) -> int:
        return len(self.value)

    def __getitem__(self, rows: Rows | int) -> Results:
        """Some rows, chosen as in NumPy: a slice gives a view, anything else a copy."""
        if isinstance(rows, (int, np.integer)):
            rows = np.array([rows])
        return Results(
            self.x[rows],
            self.value[rows],
            self.violation[rows],
            self.constraints[rows],
            self.missing[rows],
            self.slot[rows],
            self.key[rows],
            {name: each[rows] for name, each in self._optional.items()} if self._optional else {},
        )

    def __setitem__(self, rows: Rows | int, other: Results) -> None:
        """Overwrite some rows. They keep their `slot`."""
        if isinstance(rows, (int, np.integer)):
            rows = np.array([rows])
        self.x[rows] = other.x
        self.value[rows] = other.value
        self.violation[rows] = other.violation
        self.missing[rows] = other.missing
        self.key[rows] = other.key
        for ours, theirs in self._aligned_tables(other):
            ours[rows] = theirs

    def copy(self) -> Results:
        return Results(
            self.x.copy(),
            self.value.copy(),
            self.violation.copy(),
            self.constraints.copy(),
            self.missing.copy(),
            self.slot.copy(),
            self.key.copy(),
            {name: each.copy() for name, each in self._optional.items()},
        )

    def without_residuals(self) -> Results:
        """A view with no residuals or outputs, for state that should stay small."""
        small = {k: v for k, v in self._optional.items() if k not in ("residuals", "outputs")}
        return self if len(small) == len(self._optional) else attrs.evolve(self, optional=small)

    def order(self) -> Ints:
        """Row indices from best to worst. Ties keep their order."""
        if "failed_constraints" in self._optional:
            return np.lexsort((self._failed_violation(), self.value, self.violation))
        return np.lexsort((self.value, self.violation))

    def best_row(self) -> int:
        """`order()[0]`, found faster."""
        row = self.value.argmin()
        if self.constraints.shape[1] or self.violation.item(row):
            row = self.order()[0]
        return int(row)

    def better_than(self, other: Results) -> Mask:
        """Row by row, whether this is strictly better. A single row is compared with all."""
        better: Mask = self.value < other.value
        if self.violation.tobytes() != other.violation.tobytes():  # mostly all are 0
            better &= self.violation == other.violation
            better |= self.violation < other.violation
        if "failed_constraints" in self._optional:
            better |= (self._failed_violation() < other._failed_violation()) & ~other.succeeded
        return better

    def merge(self, other: Results) -> Mask:
        """Take, in place, each row of `other` that is strictly better, and say which were."""
        better = other.better_than(self)
        np.copyto(self.x, other.x, where=better[:, None])
        np.putmask(self.value, better, other.value)
        np.putmask(self.violation, better, other.violation)
        np.putmask(self.key, better, other.key)
        if 1 in self.missing.tobytes():  # faster than `any`
            self.missing[better] = False
        for ours, theirs in self._aligned_tables(other):
            np.copyto(ours, theirs, where=better[:, None])
        return better

    def _failed_violation(self) -> Floats:
        """+inf in every row but those of failures that came with constraints."""
        if "failed_constraints" not in self._optional:
            return np.full(len(self), np.inf)
        total = self.failed_constraints.clip(0, 1e300).sum(axis=1)
        return np.where(np.isnan(total), np.inf, total)

    def _aligned_tables(self, other: Results) -> list[tuple[Floats, Floats]]:
        """Each table that either has: ours, made if we lack it, and theirs."""
        pairs = []
        if self.constraints.shape[1] or other.constraints.shape[1]:
            width = max(self.constraints.shape[1], other.constraints.shape[1])
            self.constraints = self._widened(width)
            pairs.append((self.constraints, other._widened(width)))
        if self._optional or other._optional:
            for name, like in (self._optional | other._optional).items():
                ours = self._optional[name] = self._column(name, like.shape[1])
                pairs.append((ours, other._column(name, like.shape[1])))
        return pairs

    def _column(self, name: str, width: int) -> Floats:
        known = self._optional.get(name)
        return np.full((len(self), width), _BLANKS[name]) if known is None else known

    def _widened(self, width: int) -> Floats:
        if self.constraints.shape[1] == width:
            return self.constraints
        return np.full((len(self), width), np.nan)
