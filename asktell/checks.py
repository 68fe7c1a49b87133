"""Checks on single arguments, and the size limits."""

import math
import numbers

from asktell.errors import InputError, InputTypeError, brief

MAX_DIMENSION = 100_000
MAX_BATCH = 1_000_000
MAX_BATCH_NUMBERS = 100_000_000
MAX_OBJECTIVES = 20
MAX_RESIDUALS = 100_000


def whole_number(name: str, value: object, minimum: int | None = None) -> int:
    """`value` as an int. A float such as 1e4 passes, since budgets are written that way."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Real)):
        raise InputTypeError(f"{name} must be a whole number, got {brief(value)}.")
    if isinstance(value, (int, numbers.Integral)):
        whole = int(value)
    elif float(value).is_integer():
        whole = int(float(value))
    else:
        raise InputError(f"{name} must be a whole number, got {brief(value)}.")
    if minimum is not None and whole < minimum:
        raise InputError(f"{name} must be at least {minimum}, got {whole}.")
    return whole


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{name} must be a number, got {brief(value)}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, got {brief(value)}.")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, numbers.Integral) and getattr(value, "shape", None) != ():
        raise InputTypeError(f"{name} must be True or False, got {brief(value)}.")
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, got {brief(value)}.")
    return bool(value)


def check_dimension(dimension: int) -> None:
    if dimension > MAX_DIMENSION:
        raise InputError(
            f"The space has {dimension:,} parameters and the limit is {MAX_DIMENSION:,}. "
            "Describe the design with fewer."
        )


def largest_batch(dimension: int) -> int:
    return min(MAX_BATCH, MAX_BATCH_NUMBERS // (dimension or 1))


def check_batch(name: str, size: int, dimension: int) -> None:
    if size > (largest := largest_batch(dimension)):
        raise InputError(
            f"{name} is {size:,}, and with {dimension:,} parameters the limit is {largest:,}. "
            "Use a smaller one."
        )
