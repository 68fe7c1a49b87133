"""Outages, limits of time, callbacks, and results that could be misread."""

import time

import numpy as np
import pytest

import asktell

BOX = [(-5, 5)] * 2
SWARM = {"strategy": "pso", "seed": 1}


def bowl(x):
    return float(((x - 1.3) ** 2).sum())


def test_an_outage_costs_no_budget_and_its_designs_are_run_later(tmp_path):
    calls, arguments = [], {"budget": 60, "storage": tmp_path / "s.asktell", **SWARM}

    def unlicensed(x):
        calls.append(x.tolist())
        if len(calls) > 12:
            raise ConnectionError("no licence")
        return bowl(x)

    for _ in range(2):
        with pytest.raises(
            asktell.EvaluationError, match=r"(?s)seems to be down.*no licence"
        ) as caught:
            asktell.minimize(unlicensed, BOX, **arguments)
        assert caught.value.result.evaluations == 12
    assert len(calls) == 12 + 2 * (10 + 3) and all(probe in calls[:12] for probe in calls[22:25])
    history = asktell.minimize(bowl, BOX, **arguments).history
    assert not np.isnan(history.values).any() and history.x[12:22].tolist() == calls[12:22]


def test_failures_stand_if_a_known_design_still_works():
    calls = []

    def brittle(x):
        calls.append(x.tolist())
        return bowl(x) if x.tolist() in calls[:2] else None

    result = asktell.minimize(brittle, BOX, budget=40, **SWARM)
    assert np.isnan(result.history.values).sum() == 38
    assert len(calls) == 42  # one probe after 10 failures, and one after 20 more


def test_failures_with_constraints_are_no_outage():
    result = asktell.minimize(
        lambda x: (None, [1.0]) if x[0] else 1.0, BOX, budget=30, x0=[0, 0], **SWARM
    )
    assert result.evaluations == 30


def test_time_and_a_callback_end_a_run():
    result = asktell.minimize(lambda x: time.sleep(0.05) or 1.0, BOX, max_seconds=0.2, **SWARM)
    assert result.stop_reason == "time" and 1 <= result.evaluations <= 5
    result = asktell.minimize(
        bowl, BOX, budget=50, callback=lambda opt: opt.evaluations == 7, **SWARM
    )
    assert (result.stop_reason, result.evaluations) == ("callback", 7)


def test_a_second_number_that_is_never_met_as_a_constraint_gets_a_warning():
    with pytest.warns(asktell.AskTellWarning, match="objectives=2.*noisy=True"):
        asktell.minimize(lambda x: (bowl(x), 0.05), BOX, budget=9, **SWARM)


def test_a_function_that_returns_a_quantity_gets_a_warning():
    import pint

    metre = pint.UnitRegistry().m
    with pytest.warns(asktell.AskTellWarning, match="unit"):
        asktell.minimize(lambda x: bowl(x) * metre, BOX, budget=3, **SWARM)
