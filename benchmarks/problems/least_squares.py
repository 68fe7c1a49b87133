"""Least-squares problems of Moré, Garbow and Hillstrom (ACM TOMS 7, 1981), with their starts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import exp, sqrt
from numpy.typing import ArrayLike

from asktell.arrays import Floats


class Case(NamedTuple):
    residuals: Callable[[Floats], ArrayLike]
    start: list[float]
    least: float = 0.0
    """The sum of squares at the minimum that is usually reached from the start."""


def _count(last: int) -> Floats:
    return np.arange(1.0, last + 1)


def _numbers(text: str) -> Floats:
    return np.array(text.split(), dtype=float)


_BARD = _numbers(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.10 4.39")
_MEYER = _numbers(
    "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872"
)
_KOWALIK = _numbers(".1957 .1947 .1735 .1600 .0844 .0627 .0456 .0342 .0323 .0235 .0246")
_KOWALIK_U = _numbers("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")
_OSBORNE = _numbers(
    ".844 .908 .932 .936 .925 .908 .881 .850 .818 .784 .751 .718 .685 .658 .628 .603 .580 .558 "
    ".538 .522 .506 .490 .478 .467 .457 .448 .438 .431 .424 .420 .414 .411 .406"
)


def _helical_valley(x: Floats) -> ArrayLike:
    angle = np.arctan(x[1] / x[0]) / (2 * np.pi) + 0.5 * (x[0] < 0)
    return 10 * (x[2] - 10 * angle), 10 * (np.hypot(x[0], x[1]) - 1), x[2]


def _bard(x: Floats, u: Floats = _count(15)) -> ArrayLike:  # noqa: B008
    return _BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def _box(x: Floats) -> ArrayLike:
    t = _count(10) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def _powell_singular(x: Floats) -> ArrayLike:
    a, b, c, d = x
    return a + 10 * b, sqrt(5) * (c - d), (b - 2 * c) ** 2, sqrt(10) * (a - d) ** 2


def _wood(x: Floats) -> ArrayLike:
    a, b, c, d = x
    pairs = 10 * (b - a * a), 1 - a, sqrt(90) * (d - c * c), 1 - c
    return *pairs, sqrt(10) * (b + d - 2), (b - d) / sqrt(10)


def _kowalik(x: Floats) -> ArrayLike:
    u = _KOWALIK_U
    return _KOWALIK - x[0] * (u * u + u * x[1]) / (u * u + u * x[2] + x[3])


def _brown_dennis(x: Floats) -> ArrayLike:
    t = _count(20) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def _osborne(x: Floats) -> ArrayLike:
    t = 10 * np.arange(33.0)
    return _OSBORNE - x[0] - x[1] * exp(-t * x[3]) - x[2] * exp(-t * x[4])


def _watson(x: Floats) -> ArrayLike:
    t, series = _count(29) / 29, np.polynomial.Polynomial(x)
    return np.r_[series.deriv()(t) - series(t) ** 2 - 1, x[0], x[1] - x[0] ** 2 - 1]


def _variably_dimensioned(x: Floats) -> ArrayLike:
    total = _count(len(x)) @ (x - 1)
    return np.r_[x - 1, total, total**2]


def _brown_almost_linear(x: Floats) -> ArrayLike:
    return np.r_[x[:-1] + x.sum() - len(x) - 1, x.prod() - 1]


def _broyden_tridiagonal(x: Floats) -> ArrayLike:
    return (3 - 2 * x) * x - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0] + 1


def _chebyquad(x: Floats) -> ArrayLike:
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)[1:]
    return means + [0 if i % 2 else 1 / (i * i - 1) for i in range(1, len(x) + 1)]


CASES = {
    "Rosenbrock": Case(lambda x: (10 * (x[1] - x[0] ** 2), 1 - x[0]), [-1.2, 1]),
    "Freudenstein and Roth": Case(
        lambda x: (
            x[0]
            + np.array(
                [-13 + ((5 - x[1]) * x[1] - 2) * x[1], -29 + ((x[1] + 1) * x[1] - 14) * x[1]]
            )
        ),
        [0.5, -2],
        48.98425368,
    ),
    "Powell, badly scaled": Case(lambda x: (1e4 * x[0] * x[1] - 1, exp(-x).sum() - 1.0001), [0, 1]),
    "Brown, badly scaled": Case(lambda x: (x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2), [1, 1]),
    "Beale": Case(lambda x: [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** _count(3)), [1, 1]),
    "Jennrich and Sampson": Case(
        lambda x: 2 + 2 * _count(10) - exp(np.outer(_count(10), x)).sum(axis=1),
        [0.3, 0.4],
        124.3621824,
    ),
    "Helical valley": Case(_helical_valley, [-1, 0, 0]),
    "Bard": Case(_bard, [1, 1, 1], 8.214877e-3),
    "Meyer": Case(
        lambda x: x[0] * exp(x[1] / (45 + 5 * _count(16) + x[2])) - _MEYER,
        [0.02, 4000, 250],
        87.94586,
    ),
    "Box": Case(_box, [0, 10, 20]),
    "Powell, singular": Case(_powell_singular, [3, -1, 0, 1]),
    "Wood": Case(_wood, [-3, -1, -3, -1]),
    "Kowalik and Osborne": Case(_kowalik, [0.25, 0.39, 0.415, 0.39], 3.075056e-4),
    "Brown and Dennis": Case(_brown_dennis, [25, 5, -5, -1], 85822.2016),
    "Osborne 1": Case(_osborne, [0.5, 1.5, -1, 0.01, 0.02], 5.464895e-5),
    "Watson": Case(_watson, [0] * 6, 2.287670e-3),
    "Variably dimensioned": Case(_variably_dimensioned, list(1 - _count(10) / 10)),
    "Brown, almost linear": Case(_brown_almost_linear, [0.5] * 10),
    "Broyden, tridiagonal": Case(_broyden_tridiagonal, [-1] * 10),
    "Chebyquad": Case(_chebyquad, list(_count(8) / 9), 3.516874e-3),
}
