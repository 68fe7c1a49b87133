"""A fit's standard errors, against those of an exact Jacobian."""

import warnings

import numpy as np
import pytest
from scipy.optimize import least_squares

from asktell import AskTellWarning, Choice, Float, Int, Optimizer

HOURS = np.linspace(0, 8, 25)
MEASURED = 5 * np.exp(-0.4 * HOURS) + 0.6 + np.random.default_rng(3).normal(0, 0.05, 25)
SPACE = {"a": (1, 10), "k": (0.05, 2), "c": (-2, 2)}


def cooling(a, k, c, **_):
    return a * np.exp(-k * HOURS) + c - MEASURED


def exact_covariance(residuals, start, absolute=False):
    fit = least_squares(lambda p: residuals(*p), start, jac="cs", xtol=1e-15, ftol=1e-15)
    rows, columns = fit.jac.shape
    root = np.linalg.inv(np.linalg.qr(fit.jac, mode="r"))
    return root @ root.T * (1 if absolute else 2 * fit.cost / (rows - columns))


def exact(residuals=cooling, start=(5, 0.4, 0.6)):
    return np.sqrt(exact_covariance(residuals, start).diagonal()).tolist()


def fitted(residuals=cooling, space=SPACE, budget=30, batch=1, seed=1, **settings):
    opt = Optimizer(space, budget=budget, seed=seed, least_squares=True, **settings)
    while not opt.done:
        opt.tell([residuals(**x) for x in opt.ask(batch)])
    return opt


def errors_of(opt):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        errors = list(opt.standard_errors().values())
    assert all(each.category is AskTellWarning for each in caught)
    return errors, " ".join(str(each.message) for each in caught)


def close(numbers, share=0.02):
    return pytest.approx(numbers, rel=share, nan_ok=True)


@pytest.mark.parametrize("absolute", [False, True])
def test_the_covariance_is_the_textbooks(absolute):
    opt = fitted(space={"a": Float(1, 10, log=True), "fixed": (1, 1), "k": (0, 2), "c": (-2, 2)})
    covariance, known = opt.covariance(absolute), np.ix_([0, 2, 3], [0, 2, 3])
    assert covariance[known] == close(exact_covariance(cooling, [5, 0.4, 0.6], absolute))
    assert np.isnan(covariance[1]).all()
    assert [*opt.standard_errors(absolute).values()] == close([*np.sqrt(covariance.diagonal())])


@pytest.mark.filterwarnings("ignore:Every result has NaN")
@pytest.mark.parametrize("left_out", [0.0, np.nan], ids=["zero weight", "gap"])
def test_points_that_are_left_out_are_not_degrees_of_freedom(left_out):
    kept = np.arange(25) % 3 == 0
    opt = fitted(lambda **x: np.where(kept, cooling(**x), left_out))
    assert errors_of(opt) == (close(exact(lambda *p: cooling(*p)[kept])), "")


@pytest.mark.slow
def test_a_fine_step_counts_as_a_real_number_and_a_coarse_one_as_known():
    fine = fitted(space=SPACE | {"c": Float(-2, 2, step=0.001)}, budget=40)
    assert errors_of(fine) == (close(exact()), "")
    known = exact(lambda a, k: cooling(a, k, 0.6), [5, 0.4])
    for seed in range(1, 5):
        coarse = fitted(space=SPACE | {"c": Float(-2.4, 2.4, step=0.3)}, budget=40, seed=seed)
        assert errors_of(coarse) == (close([*known, np.nan]), "")


def test_a_parameter_without_effect_leaves_the_others_alone():
    errors, said = errors_of(fitted(space=SPACE | {"unused": (0, 1)}, budget=50))
    assert errors == close([*exact(), np.inf]) and "cannot determine unused" in said


@pytest.mark.slow
def test_parameters_that_only_trade_off_leave_the_others_alone():
    opt = fitted(lambda a, k, c, gain: cooling(a * gain, k, c), SPACE | {"gain": (0.5, 2)}, 50)
    assert errors_of(opt)[0] == close([np.inf, *exact()[1:], np.inf])


def test_fractions_that_add_up_to_one():
    pure = np.exp(-(((HOURS - np.array([[2], [4], [6]])) / 2) ** 2))
    seen = [0.2, 0.5, 0.3] @ pure + np.random.default_rng(1).normal(0, 0.01, 25)

    def mixture(a, b, c):
        return np.array([a, b, c]) @ pure - seen

    opt = fitted(mixture, dict.fromkeys("abc", (0, 1)), 20, require=["a + b + c == 1"])
    a, b = exact(lambda a, b: mixture(a, b, 1 - a - b), [0.3, 0.3])
    _, c = exact(lambda b, c: mixture(1 - b - c, b, c), [0.3, 0.3])
    assert errors_of(opt) == (close([a, b, c]), "")


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [
        ({"space": SPACE | {"a": (1, 4.8)}}, "a on a bound"),
        ({"require": ["a <= 4.8"]}, "a on a limit"),
    ],
)
@pytest.mark.slow
def test_a_parameter_that_is_held_back_has_no_error(settings, doubt):
    errors, said = errors_of(fitted(budget=40, **settings))
    assert np.isnan(errors).tolist() == [True, False, False] and doubt in said


@pytest.mark.slow
def test_a_constraint_that_binds_is_not_taken_for_a_fit_that_has_not_converged():
    opt = Optimizer(SPACE, budget=40, seed=1, least_squares=True)
    while not opt.done:
        (x,) = opt.ask(1)
        opt.tell([cooling(**x)], constraints=[[x["a"] - 4.8, x["k"] - 1]])
    errors, said = errors_of(opt)
    assert np.isnan(errors).tolist() == [True, False, False] and "a on a limit" in said


@pytest.mark.parametrize("settings", [{"budget": 2}, {"budget": 8}, {"strategy": "random"}])
def test_errors_that_cannot_be_trusted_are_withheld_with_the_reason(settings):
    errors, said = errors_of(fitted(**settings))
    assert np.isnan(errors).all() and "Run more" in said


@pytest.mark.slow
def test_too_few_measurements_determine_nothing_unless_their_scatter_is_known():
    def three(*p, **x):
        return cooling(*p, **x)[::12]

    opt = fitted(three, budget=40)
    errors, said = errors_of(opt)
    assert errors == [np.inf] * 3 and "Measure more" in said
    assert opt.covariance(True) == close(exact_covariance(three, [5, 0.4, 0.6], absolute=True))


@pytest.mark.slow
def test_a_choice_and_a_small_integer_are_held_at_their_best():
    def model(a, k, c, shape, order):
        return cooling(a, k, c) + 0.3 * (shape == "bent") * np.sin(HOURS) + order * np.cos(HOURS)

    opt = fitted(model, SPACE | {"shape": Choice(["plain", "bent"]), "order": Int(0, 2)}, 90)
    assert errors_of(opt) == (close([*exact(), np.nan, np.nan]), "")


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [True, False], ids=["declared", "undeclared"])
def test_a_stochastic_model(noisy):
    rng = np.random.default_rng(1)
    opt = fitted(lambda **x: cooling(**x) + rng.normal(0, 0.01, 25), budget=60, noisy=noisy)
    errors, said = errors_of(opt)
    if not noisy and "too uncertain" in said:
        errors = np.where(np.isnan(errors), exact(), errors)
    assert errors == close(exact(), 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("batch", [1, 6])
def test_the_search_leaves_results_across_a_narrow_valley(batch):
    def decays(a, k, b, q):
        return a * np.exp(-k * HOURS) + b * np.exp(-q * HOURS)

    seen = decays(2, 0.3, 3, 0.6) + np.random.default_rng(1).normal(0, 0.002, 25)
    space = {"a": (0, 6), "k": (0.05, 0.44), "b": (0, 6), "q": (0.45, 2)}
    opt = fitted(lambda **x: decays(**x).round(5) - seen, space, 90, batch)
    assert errors_of(opt)[0] == close(exact(lambda *p: decays(*p) - seen, [2, 0.3, 3, 0.6]), 0.05)


@pytest.mark.slow
def test_an_equality_between_parameters_on_log_scales():
    space = SPACE | {"a": Float(1, 10, log=True), "k": Float(0.05, 2, log=True)}
    opt = fitted(space=space, budget=50, require=["a + 10 * k == 9"])
    a, c = exact(lambda a, c: cooling(a, (9 - a) / 10, c), [5, 0.6])
    assert errors_of(opt) == (close([a, a / 10, c]), "")


@pytest.mark.slow
def test_coarsely_rounded_results_do_not_pass_for_parameters_without_effect():
    opt = fitted(lambda **x: (cooling(**x) + MEASURED).round(1) - MEASURED, budget=60)
    assert not np.isinf(errors_of(opt)[0]).any()


def test_complex_residuals_count_twice():
    turn = np.exp(1j * HOURS)
    opt = fitted(lambda **x: (cooling(**x) * turn)[1:].reshape(4, 6))
    expected = np.array(exact(lambda *p: cooling(*p)[1:])) * np.sqrt((24 - 3) / (48 - 3))
    assert errors_of(opt) == (close(expected.tolist()), "")
