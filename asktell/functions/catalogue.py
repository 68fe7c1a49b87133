"""Finding a test function, or a suite of them, by name."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from asktell import checks
from asktell.arrays import Floats
from asktell.errors import InputError, InputTypeError, brief, suggestion
from asktell.functions.competitions import COMPETITIONS, competition_function
from asktell.functions.definitions import DEFINITIONS, FIFTY, Definition
from asktell.functions.engineering import ENGINEERING
from asktell.functions.function import Function

# A name, with the box or the dimension where the suite departs from the usual one.
SUITES: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "classic": [
        (name, {"dimension": 10})
        for name in ("sphere", "rosenbrock", "rastrigin", "griewank", "ackley", "schwefel")
    ],
    "ipso": [(name, {}) for name in FIFTY],
    "pso-pio": [
        *((name, {}) for name in ("sphere", "rosenbrock", "rastrigin", "griewank")),
        ("ackley", {"box": (-30, 30)}),
        ("schaffer", {}),
        ("schwefel-offset", {}),
    ],
    "fidepso": [
        ("sphere", {"box": (-600, 600)}),
        *((name, {}) for name in ("griewank", "schaffer", "himmelblau", "rosenbrock-fidepso")),
        *((name, {}) for name in ("rastrigin", "cf4", "cf6")),
    ],
    "pso-i": [
        ("sphere", {"dimension": 10, "box": (-10, 10)}),
        ("rosenbrock", {"dimension": 10, "box": (-10, 10)}),
        ("ackley-pso-i", {}),
        ("rastrigin", {"dimension": 10, "box": (-5, 5)}),
        ("griewank", {"dimension": 10}),
    ],
    "engineering": [(name, {}) for name in ENGINEERING],
}
_OF_COMPETITION = re.compile(rf"({'|'.join(COMPETITIONS)})f(\d{{1,9}})(?:i(\d{{1,9}}))?")


def names() -> list[str]:
    """The functions that can be shifted. The first fifty are F1 to F50 of the suite `"ipso"`.

    Where published versions differ:

    - `stepint` rounds up, so its minimum is 0.
    - `quartic` adds one uniform draw for each point, if called as `f(x, rng)`. The experiments do
      so, and record the best noisy value.
    - `beale` has five dimensions, of which three have no effect.
    - `powell` has (q - r)⁴ as its third term, where textbooks have (q - 2r)⁴.
    - `foxholes` has the box ±65.536, and `branin` [-5, 10] by [0, 15].
    - `hartman-6` has p₃₂ = 0.1451, and `langerman-D` has D terms with c₃ = 1.5.
    - `penalized` and `penalized-2` sum the penalty over all coordinates.
    """
    return list(DEFINITIONS)


def get(name: str, dimension: int | None = None, *, box: Any = None) -> Function:
    """The function of that name, by default in its usual dimension and box.

    A name is one of `names()`, or that of a suite's member: `"spring"`, `"cec2017-f5"`.
    `box` is one `(low, high)` pair for all coordinates, or a pair for each.
    """
    if placed := _placed(name, dimension):
        if box is not None:
            raise InputError(f"The box of {placed.name} is set by its suite. Leave box out.")
        return placed
    name = _known("test function", name, [*DEFINITIONS, *ENGINEERING])
    definition = DEFINITIONS[name]
    size = definition.dimension if dimension is None else _dimension(name, definition, dimension)
    minimizer, minimum = (
        value(size) if callable(value) else value
        for value in (definition.minimizer, definition.minimum)
    )
    minimizer = np.broadcast_to(minimizer, size)
    usual = (-definition.box, definition.box) if np.ndim(definition.box) == 0 else definition.box
    bounds = _bounds(usual, size)
    if box is not None:
        widest, bounds = bounds, _bounds(box, size)
        if not _holds(bounds, minimizer):
            raise InputError(f"The box {brief(box)} leaves out the optimum of {name}. Widen it.")
        if definition.confined and not all(_holds(widest, side) for side in bounds.T):
            raise InputError(f"The minimum of {name} is known only inside {usual}. Stay within it.")
    return Function(
        name,
        bounds,
        float(minimum),
        minimizer,
        definition.formula,
        definition.noise,
        definition.confined,
    )


def suite(name: str, dimension: int | None = None) -> list[Function]:
    """The functions of a suite.

    It is `"classic"`, `"engineering"`, a paper's (`"ipso"`, `"pso-pio"`, `"fidepso"`, `"pso-i"`),
    or with the extra `suites` a competition's (`"bbob"`, `"cec2017"`, `"cec2022"`). `dimension`
    resizes those that are defined in it, and leaves those of a fixed size as they are.
    """
    if dimension is not None:
        dimension = checks.whole_number("dimension", dimension, 1)
    name = _known("suite", name, [*SUITES, *COMPETITIONS])
    if name in COMPETITIONS:
        return [get(f"{name}-f{number}", dimension) for number in COMPETITIONS[name].numbers]
    return [
        get(member, **(settings | {"dimension": dimension}))
        if dimension and member in DEFINITIONS and _scales_to(DEFINITIONS[member], dimension)
        else get(member, **settings)
        for member, settings in SUITES[name]
    ]


def _placed(name: object, dimension: object) -> Function | None:
    """The member of a competition's suite, or of the engineering one, that has this name."""
    key = folded(name) if isinstance(name, str) else ""
    size = None if dimension is None else checks.whole_number("dimension", dimension, 1)
    if match := _OF_COMPETITION.fullmatch(key):
        instance = None if match[3] is None else int(match[3])
        return competition_function(match[1], int(match[2]), instance, size)
    design = next((each for each in ENGINEERING.values() if folded(each.name) == key), None)
    if design and size not in (None, design.dimension):
        raise InputError(f"The dimension of {design.name} must be {design.dimension}, got {size}.")
    return design


def folded(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name.casefold())


def _known(kind: str, name: object, known: Iterable[str]) -> str:
    if not isinstance(name, str):
        raise InputTypeError(f"The name of a {kind} must be a string, got {brief(name)}.")
    for candidate in known:
        if folded(candidate) == folded(name):
            return candidate
    raise InputError(f"No {kind} is named {brief(name)}. {suggestion(name, known)}")


def _scales_to(definition: Definition, size: int) -> bool:
    smallest = definition.smallest
    return smallest is not None and size >= smallest and size % definition.multiple == 0


def _dimension(name: str, definition: Definition, dimension: object) -> int:
    size = checks.whole_number("dimension", dimension, 1)
    checks.check_dimension(size)
    if size == definition.dimension or _scales_to(definition, size):
        return size
    if definition.smallest is None:
        needed = f"{definition.dimension}"
    elif definition.multiple > 1:
        needed = f"a multiple of {definition.multiple}"
    else:
        needed = f"at least {definition.smallest}"
    raise InputError(f"The dimension of {name} must be {needed}, got {size}.")


def _bounds(box: Any, size: int) -> Floats:
    wrong = f"box must be a finite (low, high) pair, or {size} of them, got {brief(box)}."
    try:
        bounds = np.broadcast_to(np.array(box, dtype=float), (size, 2))
    except (TypeError, ValueError):
        raise InputError(wrong) from None
    if not (np.isfinite(bounds).all() and (bounds[:, 0] < bounds[:, 1]).all()):
        raise InputError(wrong)
    return bounds


def _holds(bounds: Floats, point: Floats) -> bool:
    return bool(((bounds[:, 0] <= point) & (point <= bounds[:, 1])).all())
