"""What is said about a study, against answers that are known."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell import plots, report
from asktell.views import failures, limits, progress, slices
from asktell.views.influence import Response
from asktell.views.run import read_run
from core.helpers import run
from programs import needs
from reports.helpers import Page, finished, told


def influence_of(study):
    return Response(read_run(study)).influence


def ishigami(x):
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


@pytest.mark.parametrize("seed", [1, 2])
def test_influence_on_a_history_that_auto_made(seed):
    weights, centre = np.array([3, 2, 1, 0, 0]), np.array([0.3, -0.2, 0.5, 0, 0])
    study = run(
        asktell.Optimizer([(-1, 1)] * 5, budget=70, seed=seed),
        lambda x: (x - centre) ** 2 @ weights,
    )
    low, high = study.history.x.min(axis=0), study.history.x.max(axis=0)
    variances = (weights * (np.linspace(low, high, 999) - centre) ** 2).var(axis=0)
    shares = influence_of(study).shares
    assert [shares[j] for j in range(5)] == pytest.approx(variances / variances.sum(), abs=0.07)


def test_a_parameter_that_only_interacts_has_influence():
    shares = influence_of(finished([(-np.pi, np.pi)] * 3, ishigami, 200, "random")).shares
    totals = np.array([0.558, 0.442, 0.244])
    assert list(shares.values()) == pytest.approx(totals / totals.sum(), abs=0.05)


def test_parameters_that_moved_together_get_no_figure():
    x = np.random.default_rng(0).random((60, 3))
    x[:, 1] = x[:, 0] + 0.01 * (x[:, 1] - x[:, 0])
    study = asktell.Optimizer([(0, 1)] * 3)
    study.add(x, 2 * x[:, 0] + x[:, 2])
    influence = influence_of(study)
    assert 0 not in influence.shares and 1 not in influence.shares
    assert (
        "too few or too close" in influence.notes[-1] or "x0 and x1 together" in influence.notes[-1]
    )


def test_a_parameter_that_goes_with_the_objective_is_not_called_idle():
    x = np.random.default_rng(0).random((60, 3))
    x[:, 1] = 0.6 * x[:, 0] + 0.4 * x[:, 1]
    study = asktell.Optimizer([(0, 1)] * 3)
    study.add(x, 2 * x[:, 0] + x[:, 2] / 2)
    influence = influence_of(study)
    assert sorted(influence.shares) == [0, 2] and "moved with x1" in influence.notes[-1]
    assert Response(read_run(study)).ranked() == [0, 2, 1]


def test_slices_stay_within_sight_of_the_results():
    x = np.random.default_rng(0).random((30, 2)) * [0.3, 1]
    study = asktell.Optimizer([(0, 1)] * 2)
    study.add(x, np.exp(30 * x[:, 0]) + x[:, 1])
    line = slices.slice_along(Response(read_run(study)), 0)
    assert np.isnan(line.median[-1]) and np.nanmax(line.high) < 2 * np.exp(9) + 2


def test_a_model_that_predicts_badly_shows_nothing():
    response = Response(read_run(told(np.random.default_rng(0).random(80), space=[(0, 1)] * 2)))
    assert "predicts left-out results badly" in response.influence.notes[0]
    assert (response.influence.shares, slices.columns_of(response)) == ({}, [])


def test_slices_and_contours_pass_through_the_best_design_in_the_users_sign():
    study = finished([(-1, 1)] * 2, lambda x: 5 - x[0] ** 2 + x[1], 50, "random", maximize=True)
    response, best = Response(read_run(study)), study.best.x
    line = slices.slice_along(response, 0)
    assert line.median == pytest.approx(5 - line.codes**2 + best[1], abs=0.02)
    assert (line.low <= line.median).all() and (line.median <= line.high).all()
    x, y, heights = slices.contour(response, 0, 1)
    assert heights == pytest.approx(5 - x**2 + y[:, None], abs=0.05)


def test_the_gain_from_relaxing_a_limit_is_its_multiplier():
    study = asktell.Optimizer([(-3, 3), (-3, 3), (0, 1)], budget=50, seed=1)
    run(
        study,
        lambda x: (x[:, :2] ** 2).sum(axis=1) + x[:, 2],
        lambda x: np.column_stack([2 - x[:, 0] - x[:, 1], x[:, 0] - 2.5]),
    )
    found = read_run(study)
    assert limits.shadow_prices(found) == {0: pytest.approx(2, rel=0.05)}
    advice = "It binds: relaxing it by 0.01 would gain about 0.02 in value."
    assert [margin.advice for margin in limits.margins_of(found)] == [advice, ""]
    assert limits.advice_on_bounds(found)[:-1] == ["x2 sits on its lower bound."]


def test_a_limit_that_the_search_is_still_sliding_along_binds_without_a_price():
    t = np.linspace(0, 1, 30)
    x = np.column_stack([t, 1 - t + 1e-7])
    x[:5, 1] = np.linspace(0.1, 0.5, 5)
    study = asktell.Optimizer([(-1, 2)] * 2)
    study.add(x, x[:, 0] + 3 * x[:, 1], np.column_stack([1 - x.sum(axis=1), x[:, 0] - 1.9]))
    assert [margin.advice for margin in limits.margins_of(read_run(study))] == ["It binds.", ""]


def test_failures_are_located_only_if_they_lie_somewhere():
    study = finished([(0, 1)] * 3, lambda x: None if x[1] > 0.7 else x[0], 100, "random")
    column, words = failures.where_failures_lie(read_run(study))
    count = int(np.isnan(study.history.values).sum())
    assert column == 1 and f"{count} failed. Of the other {100 - count}, 0 did." in words
    rng = np.random.default_rng(0)
    study = finished([(0, 1)] * 3, lambda x: None if rng.random() < 0.3 else x[0], 100, "random")
    assert failures.where_failures_lie(read_run(study))[0] is None


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.arange(8.0, 0, -1), "few results"),
        (np.arange(40.0, 0, -1), "still improving"),
        (0.8 ** np.arange(40), "only a little"),
        (np.maximum(np.arange(40.0, 0, -1), 20), "levelled off"),
    ],
)
def test_the_verdict_on_more_budget(values, words):
    assert words in progress.verdict(read_run(told(values)))


def advice_of(study):
    return [margin.advice for margin in limits.margins_of(read_run(study))]


def plateau(high=1.0):
    """A search that never beats the design that it was given."""
    study = asktell.Optimizer({"x": (0, high)}, "random", seed=1)
    study.add([{"x": 0.5}], [0.0])
    study.tell([abs(x["x"] - 0.5) for x in study.ask(40)])
    return study


def test_the_verdict_counts_only_results_in_the_space_of_today():
    study = plateau()
    assert "levelled off" in progress.verdict(read_run(study))
    study.change_space({"x": (0.45, 0.55)})
    assert "few results" in progress.verdict(read_run(study))
    study.change_space({"x": (0.55, 1)})
    assert "few results" in progress.verdict(read_run(study))


def test_failures_are_no_sign_that_a_run_has_levelled_off():
    assert "few results" in progress.verdict(read_run(told([3.0, 2.0, 1.0] + [None] * 40)))
    values = [*np.arange(20.0, 0, -1), *[None] * 20]
    assert "still improving" in progress.verdict(read_run(told(values)))


def test_a_run_has_not_levelled_off_at_a_bound_that_was_widened():
    study = plateau(high=0.5)
    assert "levelled off" in progress.verdict(read_run(study))
    study.change_space({"x": (0, 1)})
    assert "beyond the best value of x" in progress.verdict(read_run(study))


def test_a_fit_that_needs_more_runs_has_not_levelled_off():
    times = np.linspace(0, 4, 12)
    study = asktell.Optimizer([(0, 3)] * 2, "random", seed=1, least_squares=True)
    study.add([[1.02, 1.0]], [0.02 * np.exp(-times)])
    study.tell([a * np.exp(-k * times) - np.exp(-times) for a, k in study.ask(30)])
    found = read_run(study)
    assert "Run more" in " ".join(found.fit.doubts)
    assert "needs more runs" in progress.verdict(found)


@pytest.mark.parametrize(
    "depth", [asktell.Int(1, 9), asktell.Float(1, 9, step=1), asktell.Choice([1, 2, 3, 4, 5, 6])]
)
def test_a_limit_binds_if_it_forbids_the_next_step(depth):
    designs = [{"depth": d, "width": w} for d in range(1, 7) for w in (2, 3, 4)]
    study = asktell.Optimizer({"depth": depth, "width": asktell.Int(2, 4)})
    d, w = np.array([list(x.values()) for x in designs]).T
    study.add(designs, d + 2 * w, np.column_stack([30 / d**2 / w - 1.4, d - 5.5]))
    first, second = advice_of(study)
    assert first.startswith("It binds: the next value of depth") and second == ""


def test_a_limit_beside_an_optimum_on_a_grid_does_not_bind():
    study, x = asktell.Optimizer({"n": asktell.Int(1, 9)}), np.arange(1, 10)
    study.add([{"n": int(n)} for n in x], (x - 4.2) ** 2, (x - 4.5)[:, None])
    assert advice_of(study) == [""]


def test_a_limit_binds_where_it_cuts_a_front_short():
    x = np.array([[a, b] for a in np.linspace(0, 1, 11) for b in (0, 0.5, 1)])
    study = asktell.Optimizer([(0, 1)] * 2, objectives={"mass": "minimize", "sag": "minimize"})
    values = np.column_stack([x[:, 0] + x[:, 1], (1 - x[:, 0]) ** 2 + x[:, 1]])
    study.add(x, values, np.column_stack([0.195 - x[:, 0], x[:, 1] - 0.7]))
    assert advice_of(study) == ["It binds on the front, at: best mass.", ""]


def test_no_line_is_drawn_at_a_false_value():
    study = told([1e9, *np.linspace(9, 1, 30)])
    best = next(e for e in plots.convergence(study).axes[0].lines if e.get_label() == "best so far")
    assert np.isnan(best.get_ydata()[0]) and best.get_ydata()[1] == 9
    assert "≥ 9" in [text.get_text() for text in plots.parallel_coordinates(study).axes[0].texts]


@pytest.mark.slow
def test_the_page_explains_a_wild_best_reading():
    study = asktell.Optimizer([(0, 1)], noisy=True)
    study.add([[0.1], [0.1], [0.4], [0.6], [0.8], [0.9]], [5.1, 4.9, 6, 7, -500, 9])
    assert "was left out" in Page(report.render(study)).text("design")


@pytest.mark.slow
def test_the_slices_of_the_circuit_example_hold_what_ngspice_gives(tmp_path):
    ngspice, example = needs("ngspice"), Path(__file__).parents[2] / "examples" / "circuit"
    for name in ("amplifier.toml", "amplifier.cir"):
        (tmp_path / name).write_text(netlist := (example / name).read_text())
    command = [sys.executable, "-m", "asktell", "run", tmp_path / "amplifier.toml"]
    subprocess.run(command, check=True, capture_output=True)
    found = read_run(tmp_path / "amplifier.toml")
    best = dict(zip(found.names, found.chosen_codes[0], strict=True))

    def power(x):
        text = re.sub(r"{{ (\w+) }}", lambda match: str(x[match[1]]), netlist)
        (tmp_path / "point.cir").write_text(text)
        done = subprocess.run([ngspice, "-b", "point.cir"], cwd=tmp_path, capture_output=True)
        return float(re.search(rb"power_mw = (\S+)", done.stdout)[1])

    response, held = Response(found), []
    for column, name in enumerate(found.names):
        for code, median, low, high in np.transpose(slices.slice_along(response, column))[::2]:
            if not np.isnan(median):
                assert median > 0
                held.append(low <= power(best | {name: code}) <= high)
    assert len(held) > 20 and np.mean(held) > 0.75


def test_a_limit_binds_if_it_alone_keeps_a_result_off_the_front():
    study = asktell.Optimizer([(0, 1)], objectives=2)
    x = np.array([[0.05], [0.5], [0.6], [0.7], [0.8]])
    study.add(x, np.hstack([x, 1 - x]), np.hstack([0.2 - x, x - 2]))
    assert advice_of(study) == ["It binds: without it, 1 more result would be on the front.", ""]


@pytest.mark.slow
def test_a_knee_behind_the_front_of_noisy_readings_is_shown():
    study = asktell.Optimizer([(0, 1)], noisy=True, objectives=2)
    study.add([[0.1]] * 4, [[5, 5.1], [5.1, 4.9], [4.9, 5], [5.05, 5]])
    study.add([[0.9]] * 4, [[7, 7.1], [4.6, 4.7], [6.9, 7.3], [6.5, 6.8]])
    page = Page(report.render(study))
    assert ["knee", "0", "5", "5.1"] in page.rows("front") and "pooled" in page.text("design")


@pytest.mark.slow
def test_status_names_a_knee_behind_the_front_of_noisy_readings(tmp_path):
    (tmp_path / "s.toml").write_text(
        "[study]\nnoisy = true\n[parameters]\nx = { low = 0, high = 1 }\n"
        '[objective]\nminimize = ["a", "b"]\n'
    )
    (tmp_path / "r.csv").write_text(
        "x,a,b\n0.1,5,5.1\n0.1,5.1,4.9\n0.1,4.9,5\n0.9,7,7.1\n0.9,4.6,4.7\n0.9,6.9,7.3\n"
    )
    for arguments in (["tell", "s.toml", "r.csv"], ["status", "s.toml"]):
        command = [sys.executable, "-m", "asktell", *arguments]
        done = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    assert re.search(r"knee +0 +5 +5.1 +0.1", done.stdout)


def test_limits_that_are_nearly_parallel_get_no_price_from_rough_results():
    study, rng = asktell.Optimizer([(-1, 1)] * 2, "random"), np.random.default_rng(1)
    x = np.vstack([[0, 0], rng.uniform(-0.3, 0.3, (30, 2))])
    roughness = rng.normal(0, 0.01, (31, 2)) * x.any(axis=1)[:, None]
    margins = -x @ [[1, 1], [0.99, 1.01]] + roughness
    is_kept = (x.sum(axis=1) >= 0) | (margins > 0).any(axis=1)
    study.add(x[is_kept], x[is_kept].sum(axis=1), margins[is_kept])
    prices = limits.shadow_prices(read_run(study))
    assert prices and np.isnan([*prices.values()]).all()
