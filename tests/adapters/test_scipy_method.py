import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
)

import asktell
from asktell.adapters.scipy import method

BOX = [(-5, 5), (-5, 5)]
SWARM = {"strategy": "pso", "options": {"population": 10}, "seed": 1}


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def run(fun=bowl, x0=(4, 4), bounds=BOX, options=(), **arguments):
    options = {"budget": 600, **SWARM, **dict(options)}
    return minimize(fun, x0, method=method, bounds=bounds, options=options, **arguments)


def test_it_needs_only_bounds():
    result = minimize(bowl, [4, 4], method=method, bounds=BOX)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.nfev) == (True, 0, 400)
    assert result.fun == bowl(result.x) < 0.5


@pytest.mark.parametrize("strategy", asktell.strategies())
def test_the_run_is_that_of_the_plain_loop(strategy):
    settings = {"strategy": strategy, "budget": 60, "seed": 3}
    result = minimize(bowl, [4, 4], method=method, bounds=BOX, options=settings)
    plain = asktell.Optimizer(BOX, x0=[4, 4], **settings)
    while not plain.done:
        plain.tell([bowl(x) for x in plain.ask()])
    assert result.nfev == 60
    assert np.array_equal(result.optimizer.history.x, plain.history.x)


def test_args_reach_the_objective_and_x0_comes_first():
    seen = []

    def shifted(x, centre, log):
        log.append(x)
        return np.sum((x - centre) ** 2, keepdims=True)

    result = run(shifted, args=(np.array([-2, 3]), seen))
    assert seen[0].tolist() == [4, 4]
    assert len(seen) == result.nfev
    assert result.x == pytest.approx([-2, 3], abs=0.05)


def test_derivatives_are_accepted():
    assert run(lambda x: (bowl(x), 2 * x), jac=True).fun == run().fun


@pytest.mark.parametrize(
    "bounds", [Bounds(-5, 5), Bounds([-5, -5], 5), np.array(BOX), [(-5, 5)], iter(BOX)]
)
def test_forms_of_bounds(bounds):
    assert run(bounds=bounds, options={"budget": 20}).fun == run(options={"budget": 20}).fun


def test_equal_bounds_fix_a_variable():
    assert run(bounds=[(4, 4), (-5, 5)]).x == pytest.approx([4, 2], abs=0.01)
    fixed = run(bounds=[(4, 4)])
    assert (fixed.success, fixed.nfev, fixed.fun) == (True, 1, 13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": None}, "Pass bounds="),
        ({"bounds": [(-5, 5), (0, None)]}, r"x\[1\] lacks one"),
        ({"bounds": Bounds(0, np.inf)}, r"x\[0\] lacks one"),
        ({"bounds": BOX * 2}, "2 variables and bounds has 4"),
        ({"bounds": (-5, 5)}, "list of .low, high. pairs"),
        ({"bounds": [(5, -5)]}, "Swap"),
        ({"x0": [np.nan, 0]}, "x0"),
        ({"constraints": {"type": "less", "fun": bowl}}, "'eq' or 'ineq'"),
        ({"constraints": [bowl]}, "must be a dict"),
        ({"constraints": NonlinearConstraint(lambda x: x, [0, 0, 0], 1)}, "gave 2 values"),
        ({"options": {"maxfev": 5}}, "give one"),
        ({"constraints": {"type": "ineq", "fun": lambda x: x[0] < 0.5}}, "True or False"),
        ({"options": {"catol": -1}}, "at least 0"),
        ({"options": {"strategy": "psoo"}}, "Did you mean"),
    ],
)
@pytest.mark.filterwarnings("ignore:x0 is outside")
def test_bad_input_is_named(arguments, message):
    with pytest.raises(asktell.AskTellError, match=message):
        run(**arguments)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]},
        [{"type": "INEQ", "fun": lambda x, limit: [limit - x.sum(), 9.0], "args": (1,)}],
        LinearConstraint([1, 1], ub=1),
        LinearConstraint(sparse.csr_array([[1.0, 1.0], [1.0, 0.0]]), [-9, -np.inf], [1, np.inf]),
        (NonlinearConstraint(lambda x: -x.sum(), -1, np.inf), LinearConstraint([1, 0], -4, 4)),
    ],
)
def test_inequalities_mean_what_they_mean_to_scipy(constraints):
    ours = run(constraints=constraints, options={"budget": 1000})
    assert ours.x.sum() <= 1
    assert (ours.success, ours.maxcv) == (True, 0)
    assert ours.fun == pytest.approx(2, abs=0.1)  # at (0, 1)


@pytest.mark.parametrize(
    "constraints", [{"type": "eq", "fun": lambda x: x[0] - 3}, LinearConstraint([1, 0], 3, 3)]
)
def test_an_equality_holds_within_catol(constraints):
    result = run(constraints=constraints, options={"catol": 0.1})
    assert result.success
    assert 2.9 <= result.x[0] < 2.95


def test_keep_feasible_spares_the_objective():
    def root(x):
        assert x[0] >= x[1]
        return bowl(x)

    result = run(root, constraints=LinearConstraint([1, -1], 0, keep_feasible=True))
    assert result.nfev < 600
    assert result.fun == pytest.approx(0.5, abs=0.2)


def test_an_impossible_constraint_is_no_success():
    result = run(constraints={"type": "ineq", "fun": lambda x: x[0] - 7})
    assert (result.success, result.status) == (False, 1)
    assert result.maxcv == pytest.approx(2, abs=0.01)


def test_nan_is_a_failure():
    assert run(lambda x: np.nan if x[0] > 3 else bowl(x)).fun < 0.01
    result = run(lambda x: np.nan, options={"budget": 20})
    assert (result.success, result.status, result.x.tolist()) == (False, 2, [4, 4])


def test_functions_that_change_x_do_no_harm():
    def vandal(x):
        value = bowl(x)
        x[:] = 0
        return value

    limit = NonlinearConstraint(vandal, 1, np.inf)
    result = run(vandal, constraints=[limit, limit], callback=vandal)
    assert 1 <= result.fun == bowl(result.x) < 1.1


def test_both_kinds_of_callback():
    points, results = [], []
    run(callback=points.append)
    last = run(callback=lambda intermediate_result: results.append(intermediate_result))
    assert np.array_equal(points, [result.x for result in results])
    assert [result.nit for result in results] == list(range(1, last.nit + 1))
    assert results[-1].fun == last.fun < results[0].fun


def test_a_callback_stops_the_run_as_it_stops_scipys_own():
    def stop(x):
        raise StopIteration

    ours, theirs = run(callback=stop), minimize(bowl, [4, 4], method="Nelder-Mead", callback=stop)
    assert (ours.success, ours.status) == (theirs.success, theirs.status)
    assert ours.nfev == 10


def test_limits():
    assert run(options={"maxiter": 3}).nfev == 30
    assert run(options={"budget": None, "maxfev": 25}).nfev == 25
    reached = run(options={"target": 0.01})
    assert reached.optimizer.history.values[-1] == reached.fun <= 0.01


def test_warnings_point_at_the_users_call():
    with pytest.warns(OptimizeWarning) as caught:
        result = run(x0=[9, 0], tol=1e-3, options={"bugdet": 5, "disp": False, "maxiter": 1})
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert "does not use: bugdet, tol." in str(caught[0].message)
    assert result.optimizer.history.x[0].tolist() == [5, 0]


def test_a_stored_run_goes_on_after_an_exception(tmp_path):
    seen = []

    def flaky(x):
        if len(seen) == 15:
            raise RuntimeError("no licence")
        seen.append(x)
        return bowl(x)

    stored = {"storage": tmp_path / "run.asktell", "budget": 40}
    with pytest.raises(RuntimeError, match="no licence"):
        run(flaky, options=stored)
    resumed = run(options=stored)
    assert resumed.nfev == 25
    assert resumed.fun == run(options={"budget": 40}).fun


def test_a_result_of_size_one_may_have_any_shape():
    options = {"budget": 20, "seed": 1, "strategy": "pso"}
    bounds = [(-1, 1)] * 2
    result = minimize(
        lambda x: x[None] @ x[:, None], [1, 1], method=method, bounds=bounds, options=options
    )
    assert result.fun == pytest.approx(result.x @ result.x)
