"""The kinds of parameter that a user can declare."""

from __future__ import annotations

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Set
from typing import Any, TypeAlias

import attrs
import numpy as np

from asktell import checks
from asktell.arrays import Floats
from asktell.errors import InputError, InputTypeError, brief, suggestion
from asktell.space import rounding

# Beyond this, neighbouring integers are no longer apart on the cube.
LARGEST_INT = 10**13
_MOST_DIGITS = 15
_LEAST_COST = 1e-6
_PERCENTAGE = re.compile(r"\s*(?:±|\+/?-)?\s*(\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})\s*%\s*")


When: TypeAlias = tuple[tuple[str, tuple[Any, ...]], ...]
"""For each parameter that is named, the values for which this one exists."""


def _shown(parameter: Any, always: int) -> str:
    """A repr with the first fields, and any of the others that is not at its default."""
    fields = [(f, getattr(parameter, f.name)) for f in attrs.fields(type(parameter)) if f.repr]
    shown = fields[:always] + [(f, value) for f, value in fields[always:] if value != f.default]
    parts = [f"{f.name}={dict(value) if f.name == 'when' else value!r}" for f, value in shown]
    return f"{type(parameter).__name__}({', '.join(parts)})"


@attrs.frozen(init=False, repr=False)
class Float:
    """A real number from `low` to `high`, both included.

    Args:
        log: Search its logarithm.
        step: Only `low + k * step`.
        digits: Only values of that many significant digits.
        when: It exists only for these values of choices or integers: `{"core": "ferrite"}`.
        tolerance: The part as made lies anywhere within this distance of its nominal value: a
            number in the parameter's units, or a share of the value such as `"2%"`.
        periodic: The two ends are the same place, as 0 and 360 degrees are. A value beyond either
            is taken round.
    """

    low: float
    high: float
    log: bool
    step: float | None = None
    digits: int | None = None
    when: When = ()
    tolerance: float | str | None = None
    periodic: bool = False

    def __init__(
        self,
        low: float,
        high: float,
        log: bool = False,
        *,
        step: float | None = None,
        digits: int | None = None,
        when: Mapping[str, Any] | None = None,
        tolerance: float | str | None = None,
        periodic: bool = False,
    ) -> None:
        low, high = checks.finite_number("low", low), checks.finite_number("high", high)
        _check_range(low, high, log)
        if step is not None and digits is not None:
            raise InputError("Give step or digits, not both.")
        if step is not None:
            _check_step(low, high, step := checks.finite_number("step", step))
        if digits is not None:
            _check_digits(low, high, digits := checks.whole_number("digits", digits, 1))
        tolerance = _read_tolerance(tolerance, low, high, log)
        if periodic := checks.flag("periodic", periodic):
            _check_period(low, high, log, step)
        fields = step, digits, _read_when(when), tolerance, periodic
        self.__attrs_init__(low, high, bool(log), *fields)

    def __repr__(self) -> str:
        return _shown(self, 3)

    def _half_widths(self, values: Floats) -> Floats:
        if isinstance(self.tolerance, str):
            return np.abs(values) * float(self.tolerance.removesuffix("%")) / 100
        return np.full(values.shape, self.tolerance or 0.0)


@attrs.frozen(init=False, repr=False)
class Int:
    """An integer from `low` to `high`, both included. The other arguments are as for `Float`."""

    low: int
    high: int
    log: bool
    step: int = 1
    when: When = ()

    def __init__(
        self,
        low: int,
        high: int,
        log: bool = False,
        *,
        step: int = 1,
        when: Mapping[str, Any] | None = None,
    ) -> None:
        low, high = checks.whole_number("low", low), checks.whole_number("high", high)
        _check_range(low, high, log)
        if max(-low, high) > LARGEST_INT:
            raise InputError(
                f"The bounds of an Int must be within ±{LARGEST_INT:.0e}. Use a Float."
            )
        if (step := checks.whole_number("step", step)) != 1:
            _check_step(low, high, step)
        self.__attrs_init__(low, high, bool(log), step, _read_when(when))

    def __repr__(self) -> str:
        return _shown(self, 3)


@attrs.frozen(init=False, repr=False)
class Choice:
    """One of several values.

    In `x0` and `add`, a choice is found by its value. A list matches a tuple with the same items,
    1 matches True, and NaN matches None, so a table from pandas can be added as it is.

    Args:
        ordered: Neighbours in the list are alike. Left out, it is true for numbers that are listed
            rising or falling.
        when: As for `Float`.
    """

    choices: tuple[Any, ...]
    _by_key: dict[object, int] = attrs.field(eq=False, repr=False)
    ordered: bool = attrs.field(default=False, eq=False)
    when: When = ()

    def __init__(
        self,
        choices: Iterable[Any],
        *,
        ordered: bool | None = None,
        when: Mapping[str, Any] | None = None,
    ) -> None:
        if isinstance(choices, str | bytes | Set | Mapping) or not isinstance(choices, Iterable):
            why = " The order of a set changes from run to run." if isinstance(choices, Set) else ""
            raise InputTypeError(
                f'Choice takes a list of values, such as ["a", "b"], got {brief(choices)}.{why}'
            )
        values = tuple(choices)
        is_simple = set(map(type, values)) <= {str, int}  # as the many labels of a pool are
        values = values if is_simple else tuple(_copied(_plain(value)) for value in values)
        if not values:
            raise InputError("Choice needs at least one value.")
        ordered = _is_monotonic(values) if ordered is None else checks.flag("ordered", ordered)
        self.__attrs_init__(values, {}, ordered, _read_when(when))
        if is_simple:
            self._by_key.update(zip(values, itertools.count()))
            if len(self._by_key) == len(values):
                return
            self._by_key.clear()
        for index, value in enumerate(values):
            if _is_hashable(value):
                first = self._by_key.setdefault(_key(value), index)
            else:
                first = next(i for i, choice in enumerate(values) if _equal(choice, value))
            if first != index:
                raise InputError(f"The choice {brief(value)} is listed twice. List it once.")

    def __repr__(self) -> str:
        return _shown(self, 1)

    @property
    def is_numeric(self) -> bool:
        return all(isinstance(choice, int | float) for choice in self.choices)

    def index(self, value: object) -> int:
        """The position of `value` among the choices."""
        value = _plain(value)
        if _is_hashable(value) and (index := self._by_key.get(_key(value))) is not None:
            return index
        # Tables turn True into 1 and None into NaN, and JSON turns a tuple into a list.
        for index, choice in enumerate(self.choices):
            if _equal(choice, value):
                return index
        if _is_nan(value) and _key(None) in self._by_key:
            return self._by_key[_key(None)]
        known = map(str, self.choices)
        raise InputError(f"{brief(value)} is not one of the choices. {suggestion(value, known)}")

    def _joined(self, other: Choice) -> Choice:
        """These values, and then those that only `other` has."""
        if set(map(type, (*self.choices, *other.choices))) <= {str, int, type(None)}:
            more = [value for value in other.choices if value not in self._by_key]
        else:
            more = [v for v in other.choices if not any(_equal(v, own) for own in self.choices)]
        return Choice([*self.choices, *more], ordered=False) if more else self

    def _values_at(self, indices: Iterable[float]) -> list[Any]:
        """Containers come as copies, so that changing a candidate cannot change the space."""
        values = [self.choices[int(index)] for index in indices]
        return values if len(self._by_key) == len(self.choices) else list(map(_copied, values))


@attrs.frozen(init=False, repr=False)
class Fidelity(Choice):
    """The levels that a design can be run at. The last is the truth, and the others are cheaper.

    Args:
        cost: That of a run at each level, rising, in any unit.
    """

    cost: tuple[float, ...] = ()

    def __init__(self, levels: Iterable[Any], cost: Iterable[float]) -> None:
        example = "Fidelity([4.0, 1.0, 0.25], cost=[1, 5, 60])"
        for given in (levels, cost):
            if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
                raise InputTypeError(f"Give two lists, as in {example}, got {brief(given)}.")
        values, costs = list(levels), tuple(checks.finite_number("A cost", each) for each in cost)
        if not 2 <= len(values) == len(costs):
            raise InputError(
                f"A fidelity needs two or more levels and a cost for each, as in {example}. There "
                f"are {len(values)} and {len(costs)}."
            )
        if not all(0 < a < b for a, b in itertools.pairwise(costs)):
            raise InputError(
                f"The costs must be above 0 and rise, got {brief(list(costs))}. List the levels "
                "from the cheapest to the truth."
            )
        if costs[0] < _LEAST_COST * costs[-1]:
            raise InputError(f"The lowest cost must be at least {_LEAST_COST:g} of the highest.")
        Choice.__init__(self, values)
        object.__setattr__(self, "cost", costs)

    def __repr__(self) -> str:
        return f"Fidelity({list(self.choices)!r}, cost={list(self.cost)!r})"


Parameter = Float | Int | Choice


def _check_range(low: float, high: float, log: object) -> None:
    if low > high:
        raise InputError(f"low ({low}) is above high ({high}). Swap them.")
    if checks.flag("log", log) and low <= 0:
        raise InputError(f"A log scale needs low above 0, got {low}. Raise low or drop log.")


def _check_step(low: float, high: float, step: float) -> None:
    if step <= 0:
        raise InputError(f"step must be above 0, got {step}.")
    if low < high and rounding.count_steps(low, high, step) < 2:
        raise InputError(f"A step of {step} leaves only {low} up to {high}. Use a smaller one.")
    if max(-low, high) / step > LARGEST_INT:
        raise InputError(f"A step of {step} is too fine for these bounds. Leave it out.")


def _check_period(low: float, high: float, log: bool, step: float | None) -> None:
    if log:
        raise InputError("A periodic parameter has no log scale. Leave one of the two out.")
    if not math.isfinite(high - low):
        raise InputError("The period is too long. Give the bounds of one turn.")
    steps = (high - low) / step if step and low < high else 2
    if abs(steps - round(steps)) > 1e-9 or round(steps) < 2:
        raise InputError(
            f"A step of {step} does not divide the period from {low} to {high} into two or more "
            "equal parts. Give a whole turn as the bounds, such as 0 and 360."
        )


def _check_digits(low: float, high: float, digits: int) -> None:
    if digits > _MOST_DIGITS:
        raise InputError(f"digits must be at most {_MOST_DIGITS}, got {digits}. Leave it out.")
    first, last = rounding.digit_bounds(low, high, digits)
    if first > last or (first == last and low < high):
        raise InputError(
            f"There are not two values of {digits} digits from {low} to {high}. Allow more digits."
        )


def _read_tolerance(given: object, low: float, high: float, log: bool) -> float | str | None:
    """A tolerance of 0 is none, and each share has one spelling."""
    if given is None:
        return None
    forms = 'Write a distance in the parameter\'s units, such as 0.05, or a share, such as "2%".'
    if isinstance(given, str):
        if not (match := _PERCENTAGE.fullmatch(given)):
            raise InputError(f"The tolerance {brief(given)} is not a percentage. {forms}")
        if (percent := float(match[1])) >= 100:
            raise InputError(f"A tolerance must be below 100%, got {brief(given)}. {forms}")
        return f"{np.format_float_positional(percent, trim='-')}%" if percent else None
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise InputTypeError(f"{brief(given)} is not a tolerance. {forms}")
    if (distance := checks.finite_number("tolerance", given)) < 0:
        raise InputError(f"A tolerance holds to both sides. Write {-distance}, not {distance}.")
    if log and distance >= low:
        raise InputError(
            f"A tolerance of {distance} would take a part of {low} to 0 or below, which a log "
            'scale does not have. Raise low, or write a share of the value, such as "2%".'
        )
    if distance > max(high - low, abs(low), abs(high)):
        raise InputError(f"A tolerance of {distance} is beyond the whole range. {forms}")
    return distance or None


def _read_when(when: object) -> When:
    if when is None:
        return ()
    if not isinstance(when, Mapping) or not all(isinstance(name, str) for name in when):
        raise InputTypeError(
            f'when must be a dict such as {{"core": "ferrite"}} or {{"n": [2, 3]}}, '
            f"got {brief(when)}."
        )
    listed = {n: v if isinstance(v, list | tuple | range | Set) else [v] for n, v in when.items()}
    if not all(listed.values()):
        raise InputError("when lists no value, so the parameter would never exist. List one.")
    return tuple((n, tuple(sorted(map(_plain, listed[n]), key=repr))) for n in sorted(listed))


def _is_monotonic(values: tuple[Any, ...]) -> bool:
    if len(values) < 2 or any(type(value) not in (int, float) for value in values):
        return False
    pairs = list(itertools.pairwise(values))
    return all(a < b for a, b in pairs) or all(a > b for a, b in pairs)


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


def _is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True


def _key(value: object) -> object:
    """Tells True from 1."""
    return (bool, value) if isinstance(value, bool) else value


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and value != value


def _equal(first: Any, second: Any) -> bool:
    """Equality that looks inside containers, and never broadcasts an array."""
    if first is second or (_is_nan(first) and _is_nan(second)):
        return True
    first, second = (v.tolist() if isinstance(v, np.ndarray) else v for v in (first, second))
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_equal, first, second))
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_equal(first[k], second[k]) for k in first)
    try:
        return _plain(first == second) is True
    except (ValueError, TypeError):
        return False


def _copied(value: Any) -> Any:
    """New built-in containers and arrays around the same objects."""
    if type(value) in (list, tuple):
        return type(value)(map(_copied, value))
    if type(value) is dict:
        return {key: _copied(item) for key, item in value.items()}
    return value.copy() if type(value) in (set, np.ndarray) else value
