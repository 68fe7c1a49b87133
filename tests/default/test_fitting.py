"""Least squares: the search and the standard errors."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import asktell
from asktell import Float, Int, Optimizer

T = np.linspace(0, 4, 30)
MEASURED = 2.5 * np.exp(-1.3 * T) + 0.5 + np.random.default_rng(0).normal(0, 0.02, 30)
BOX = [(0, 10), (0, 5), (-2, 2)]


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2] - MEASURED


TEXTBOOK = least_squares(decay, [1, 1, 0], xtol=1e-14)
LEAST = 2 * TEXTBOOK.cost


def printed(numbers):
    return np.array([float(f"{number:.5g}") for number in numbers])


def fit(residuals, space=BOX, budget=30, **arguments):
    return asktell.minimize(
        residuals, space, budget=budget, seed=1, least_squares=True, **arguments
    )


@pytest.mark.parametrize(
    "residuals",
    [decay, lambda x: printed(decay(printed(x)) + MEASURED) - MEASURED],
    ids=["exact", "printed"],
)
def test_a_fit_takes_a_few_dozen_runs_with_no_start(residuals):
    assert fit(residuals).value == pytest.approx(LEAST, rel=2e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_fit_slides_along_the_edge_of_a_region_where_runs_fail(seed):
    def walled(x):
        return None if x[1] > 2 else decay(x)

    best = asktell.minimize(walled, BOX, budget=30, seed=seed, least_squares=True)
    assert best.value == pytest.approx(LEAST, rel=2e-3)


def test_late_results_of_several_workers():
    opt, rng, out = (
        Optimizer(BOX, budget=70, seed=1, least_squares=True),
        np.random.default_rng(0),
        [],
    )
    while out or not opt.done:
        batch = opt.ask(5 - len(out))
        out += zip(batch.ids, batch, strict=True)
        id_, x = out.pop(rng.integers(len(out)))
        opt.tell(decay(x), ids=id_)
    assert opt.best.value == pytest.approx(LEAST, rel=1e-3)
    assert np.array_equal(opt.best.residuals, decay(opt.best.x))


def test_a_constraint_an_integer_and_noise():
    limited = fit(lambda x: (decay(x), [x[0] - 2.3]), budget=40)
    assert limited.feasible and limited.x[0] == pytest.approx(2.3, abs=2e-3)
    space = {"tenths": Int(0, 99), "k": (0, 5), "c": (-2, 2)}
    assert fit(lambda x: decay([x["tenths"] / 10, x["k"], x["c"]]), space, 50).x["tenths"] == 25
    rng = np.random.default_rng(1)
    noisy = fit(lambda x: decay(x) + rng.normal(0, 0.02, 30), budget=50, noisy=True)
    assert noisy.optimizer.recommend().x == pytest.approx(TEXTBOOK.x, abs=0.15)


def test_any_other_strategy_gets_the_sum_of_squares():
    plain = asktell.minimize(lambda x: decay(x) @ decay(x), BOX, "pso", budget=90, seed=1)
    assert np.allclose(fit(decay, budget=90, strategy="pso").history.x, plain.history.x)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log", [False, True])
def test_standard_errors_are_the_textbooks_and_cost_nothing(log, tmp_path):
    space = {"a": Float(0.1, 10, log), "k": Float(0.1, 5, log), "c": (-2, 2), "fixed": (1, 1)}
    fit(lambda x: decay(list(x.values())), space, 40, storage=tmp_path / "s.asktell")
    opt = Optimizer.load(tmp_path / "s.asktell")
    expected = np.sqrt(np.diag(np.linalg.inv(TEXTBOOK.jac.T @ TEXTBOOK.jac)) * LEAST / 27)
    *errors, fixed = opt.standard_errors().values()
    assert errors == pytest.approx(expected, rel=0.02) and np.isnan(fixed)
    assert opt.evaluations == 40


def test_parameters_that_only_trade_off_are_named():
    opt = fit(lambda x: decay([x[0] + x[3], x[1], x[2]]), [*BOX, (0, 1)], 60).optimizer
    with pytest.warns(asktell.AskTellWarning) as caught:
        assert np.isinf(opt.standard_errors()).tolist() == [True, False, False, True]
    assert "cannot determine x0 and x3" in str(caught[0].message)


@pytest.mark.parametrize(
    ("arguments", "doubt"),
    [
        ({"space": [(0, 2), *BOX[1:]]}, "x0 on a bound"),
        ({"strategy": "random"}, "not converged|uncertain|cannot"),
    ],
)
def test_errors_that_cannot_be_trusted_say_so(arguments, doubt):
    with pytest.warns(asktell.AskTellWarning, match=doubt):
        fit(decay, **arguments).optimizer.standard_errors()


@pytest.mark.parametrize("wrong", [[1.0, 2.0], np.ones((3, 3)), np.ones(2_000_000)])
def test_residuals_of_another_shape_are_refused_and_not_lost(wrong):
    opt = Optimizer(BOX, least_squares=True, seed=1)
    first, second = opt.ask(2).ids
    opt.tell([1.0, 2.0, 3.0], ids=first)
    with pytest.raises(asktell.InputError, match=r"residual|flat row") as caught:
        opt.tell([wrong], ids=[second])
    assert opt.pending.ids == [second] and len(caught.value.fitness[0]) == len(wrong)


def test_a_fit_with_large_residuals_reaches_its_least_sum():
    """Brown and Dennis's problem, on which Gauss-Newton steps alone crawl."""
    t, start = np.arange(1, 21) / 5, [25, 5, -5, -1]

    def residuals(x):
        return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2

    opt = asktell.Optimizer([(-1e7, 1e7)] * 4, budget=150, seed=11, x0=start, least_squares=True)
    while not opt.done:
        opt.tell([residuals(x) for x in opt.ask(1)])
    assert opt.best.value == pytest.approx(85822.2016, rel=1e-5)
