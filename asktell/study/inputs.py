"""Results as users hand them over, turned into checked arrays of our own."""

from __future__ import annotations

import copy
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Set, Sized, ValuesView
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from asktell import checks
from asktell.arrays import Floats, Mask
from asktell.errors import InputError, InputTypeError, brief, warn
from asktell.study.batch import Batch
from asktell.study.runs import Runs, State, objects

if TYPE_CHECKING:
    from asktell.space.space import Space

_PLAIN = frozenset({np.ndarray, list, tuple, float, int, np.float64})
"""The usual types, which skip the slower checks against abstract classes."""
_REALS = frozenset({float, int, np.float64})
_ROWS = frozenset({list, tuple})
_SIZED = (np.ndarray, list, Sized)
"""The first two spare most calls the slow check against an abstract class."""
_TRUTHS = frozenset({bool, np.bool_})
_SUCCEEDED = np.array([State.SUCCEEDED], np.int8)
_ONLY_RESULTS = "tell() takes the results, without the candidates: tell(values, ids=batch.ids)."


def listed(values: Any) -> Any:
    """A generator can be read only once, and its values must outlive a rejected call."""
    if values is None or type(values) in _PLAIN:
        return values
    if not isinstance(values, Iterator | ValuesView):
        return values
    # A wrapped solver may fill the same buffer for every result.
    return [copy.deepcopy(v) if isinstance(v, np.ndarray | list | dict) else v for v in values]


def read_ids(ids: Any, *, ordered: bool = False) -> list[int]:
    if type(ids) is int:
        return [ids]
    if ordered and isinstance(ids, set | frozenset) and len(ids) > 1:
        raise InputTypeError("ids must be in the order of the results, and a set has no order.")
    if isinstance(ids, np.ndarray):
        ids = ids.tolist()
    elif type(ids) is Batch:
        raise InputTypeError("ids must be the ids of the candidates: pass batch.ids.")
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        ids = [ids]
    return [id_ if type(id_) is int else checks.whole_number("An id", id_) for id_ in ids]


def misplaced_candidates(fitness: Any, ids: Any, space: Space) -> str | None:
    """Why a rejected `tell` failed, if it was called as other libraries' `tell(x, values)`."""
    if ids is None:
        return None
    first = fitness[0] if isinstance(fitness, list | tuple) and fitness else fitness
    if space.parameters is not None:
        looks_so = isinstance(first, Mapping) and first.keys() == space.parameters.keys()
    else:
        looks_so = isinstance(first, np.ndarray) and first.shape[-1:] == (len(space),)
    # Whole numbers in the second place are ids, which says that the user knows the order.
    told = ids[0] if isinstance(ids, list | tuple) and ids else ids
    is_value = (
        isinstance(told, float | np.floating | np.ndarray) and np.asarray(told).dtype == float
    )
    return _ONLY_RESULTS if looks_so and is_value else None


def read_values(fitness: Any) -> Floats:
    values = read_numbers(fitness, "fitness")
    if values.ndim == 1:
        return values
    if values.size and values.shape[1:] not in ((), (1,)):
        raise InputError(
            f"fitness must be one number for each candidate, got shape {values.shape}. "
            "Give constraints as constraints=. For several objectives or for residuals, create the "
            "Optimizer with objectives= or least_squares=True."
        )
    return values.reshape(-1)


def read_runs(values: Floats, constraints: Any, info: Any) -> Runs:
    finite, runs = np.isfinite(values), Runs(len(values), value=values)
    if constraints is not None:
        rows = _constraint_rows(constraints, finite)
        if rows.shape[1]:
            runs.constraints = rows
    runs.state = _SUCCEEDED.repeat(runs.count)
    if 0 in finite.tobytes():  # faster than `all`
        values[~finite], runs.state[~finite] = np.nan, State.FAILED
    if info is not None:
        runs.info = read_info(info, len(values))
    return runs


def read_numbers(given: Any, label: str) -> Floats:
    """A new float array, with NaN for None and for the missing values of NumPy and pandas."""
    if type(given) in _ROWS:
        if _REALS.issuperset(map(type, given)):
            try:
                return np.fromiter(given, float, len(given))
            except OverflowError:
                return np.array([_number(item, label) for item in given])
        kinds = set(map(type, given))
        if kinds <= _ROWS:
            kinds = _kinds_within(given)
        if not kinds.isdisjoint(_TRUTHS):  # among numbers, NumPy would take them for 0 and 1
            raise _truth_refused(label)
    elif type(given) not in _PLAIN:
        if type(given) is Batch:
            raise InputTypeError(f"{label} must be results, not the batch. {_ONLY_RESULTS}")
        if isinstance(given, Mapping | Set):
            raise InputTypeError(
                f"{label} must be numbers in the order of the candidates, got {brief(given)}."
            )
        if has_units(given):
            warn(units_are_lost(given, label))
            given = given.magnitude if hasattr(given, "magnitude") else given
        if hasattr(given, "filled") and hasattr(given, "mask"):
            given = given.astype(float).filled(np.nan)
    try:
        array = np.asarray(given)
    except ValueError:  # ragged, as when None stands among one-element arrays
        return np.array([_number(item, label) for item in given])
    if array.dtype.kind in "fiu":
        return array.astype(float)
    items = np.asarray(given, dtype=object)
    return np.array([_number(item, label) for item in items.flat]).reshape(items.shape)


def is_row(value: object) -> bool:
    return isinstance(value, _SIZED) and getattr(value, "ndim", 1) > 0


def has_units(value: object) -> bool:
    """As the quantities of pint, astropy and unyt have."""
    unit = getattr(value, "units", None) or getattr(value, "unit", None)
    return (
        unit is not None and str(unit) not in ("", "dimensionless") and not hasattr(value, "index")
    )


def units_are_lost(value: object, label: str) -> str:
    return (
        f"{label} has units ({brief(value)}), which are dropped, so 50 cm would count as more than "
        "1 m. Convert every result to one unit and pass the bare number, as in q.to('m').magnitude."
    )


def _kinds_within(rows: Iterable[Iterable[object]]) -> set[type]:
    return set(map(type, itertools.chain.from_iterable(rows)))


def _number(item: Any, label: str) -> float:
    if isinstance(item, np.ndarray | list | tuple) and np.asarray(item, dtype=object).size == 1:
        item = np.asarray(item, dtype=object).item()
    if item is None or type(item).__name__ == "NAType":
        return np.nan
    if type(item) in _TRUTHS:
        raise _truth_refused(label)
    if not isinstance(item, str | bytes | complex | np.complexfloating):
        try:
            return float(item)
        except OverflowError:
            return np.inf
        except (TypeError, ValueError):
            pass
    raise InputTypeError(
        f"{label} must hold real numbers, with None or NaN for a failure, but has {brief(item)}."
        + _remedy(item, label)
    )


def _remedy(item: object, label: str) -> str:
    if has_units(item):
        return " Convert every result to one unit and pass the bare number: q.to('m').magnitude."
    if isinstance(item, str | bytes):
        return " Convert text with float()."
    if isinstance(item, complex | np.complexfloating):
        return " Give its abs(), or its .real and .imag apart."
    if label == "constraints":
        return " Give each result a list of numbers, feasible where all are <= 0."
    if isinstance(item, Mapping | list | tuple):
        return " Give one number for each candidate, and other outputs as constraints= or info=."
    return ""


def _truth_refused(label: str) -> InputTypeError:
    remedy = (
        "Write `stress <= limit` as `stress - limit`, which is feasible where it is <= 0."
        if label == "constraints"
        else "A failure is None."
    )
    return InputTypeError(f"{label} must hold real numbers, not True or False. {remedy}")


def _constraint_rows(constraints: Any, finite: Mask) -> Floats:
    """The table of constraints. Clears `finite` where a NaN among them fails the point."""
    rows = _rows_of(constraints, len(finite))
    if isinstance(rows, np.ndarray) and not np.isnan(rows).any():
        return rows
    for index, row in enumerate(rows):
        finite[index] &= not np.isnan(row).any()
    # A failure may come with no row, or with placeholders of any length.
    lengths = [len(rows[index]) for index in np.flatnonzero(finite)]
    width = [*lengths, *(len(row) for row in rows if not np.isnan(row).all()), 0][0]
    if wrong := [length for length in lengths if length != width]:
        raise other_constraints(width, wrong[0])
    table = np.full((len(rows), width), np.nan)
    for index, row in enumerate(rows):
        if len(row) == width:
            table[index] = row
    return table


def other_constraints(expected: int, got: int) -> InputError:
    forgotten = "" if expected else " If they were forgotten so far, add them with correct()."
    return InputError(
        f"This study has {expected} constraints for each result, got {got}. Give the same "
        f"constraints with every result that succeeded.{forgotten}"
    )


def _rows_of(constraints: Any, count: int) -> Floats | list[Floats]:
    """A table, or a list where the rows differ in length."""
    if constraints is None:
        return np.empty((count, 0))
    if type(constraints) is list and len(constraints) == count and _is_plain_table(constraints):
        try:
            return np.array(constraints, dtype=float)
        except (ValueError, OverflowError):
            pass  # rows of several lengths, or a huge integer
    rows: Floats | list[Floats]
    if isinstance(constraints, list | tuple) and _is_ragged(constraints):
        rows = [np.atleast_1d(read_numbers(row, "constraints")) for row in constraints]
        is_flat = all(row.ndim == 1 for row in rows)
    else:
        rows = read_numbers(constraints, "constraints")
        if not rows.size:
            return np.empty((count, 0))
        if rows.ndim < 2:
            rows = rows.reshape(1, -1) if count == 1 else rows.reshape(-1, 1)
        elif rows.shape[2:] == (1,):  # each number in an array of its own
            rows = rows[..., 0]
        is_flat = rows.ndim == 2
    if len(rows) != count or not is_flat:
        raise InputError(
            f"constraints must be one row of numbers for each of the {count} results, "
            f"got {brief(constraints)}."
            + (" Transpose it." if getattr(rows, "shape", ())[1:] == (count,) else "")
        )
    return rows


def _is_plain_table(rows: list[Any]) -> bool:
    return set(map(type, rows)) <= _ROWS and _kinds_within(rows) <= _REALS


def _is_ragged(rows: Any) -> bool:
    try:
        np.asarray(rows)
    except ValueError:
        return True
    return False


def read_info(info: Any, count: int) -> NDArray[np.object_]:
    items = (
        list(info) if isinstance(info, Iterable) and not isinstance(info, Mapping | str) else [info]
    )
    for item in items:
        if item is not None and not isinstance(item, Mapping):
            raise InputTypeError(f"info must be a dict or None for each result, got {brief(item)}.")
    if len(items) != count:
        raise InputError(f"info must have one dict for each of {count} results, got {len(items)}.")
    try:
        return objects(i if i is None else json.dumps(dict(i), default=_from_numpy) for i in items)
    except (TypeError, ValueError, RecursionError) as error:
        raise InputTypeError(
            f"info must be JSON-ready (strings, numbers, lists and dicts): {error}."
        ) from None


def _from_numpy(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        return value.astype(float).tolist() if value.dtype.kind == "f" else value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
