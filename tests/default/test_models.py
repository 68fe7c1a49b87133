"""The shared models, against closed forms and numerical derivatives."""

import numpy as np
import pytest
from scipy import integrate, optimize, spatial, stats

from asktell.models import gaussian_process, warping
from asktell.models.acquisition import log_expected_improvement
from asktell.models.bending import Frame
from asktell.models.features import Features
from asktell.models.hyperparameters import Hyperparameters
from asktell.models.likelihood import Likelihood

RNG = np.random.default_rng(0)
X, GROUPS = RNG.uniform(-1, 1, (25, 3)), np.arange(3)
Y = np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2]
FRAME = Frame(np.array([0.2, -0.3]), np.array([0.6, 0.5]))
SETTINGS = Hyperparameters.prior_mean(3, True, coupled=3, bent=2)
SETTINGS = SETTINGS.at(SETTINGS.vector + RNG.normal(0, 0.3, len(SETTINGS.vector)))


def process_of(x, y):
    return gaussian_process.fit(
        x, GROUPS, y, [warping.NO_WARP], noisy=False, start=SETTINGS, frame=FRAME
    ).process


@pytest.mark.parametrize("z", [-30, -5, -1, 0, 3])
def test_log_expected_improvement_is_the_integral(z):
    scaled = integrate.quad(lambda t: t * np.exp(z * t - t * t / 2), 0, 40)[0]
    expected = np.log(2 * scaled) + stats.norm.logpdf(z)
    assert log_expected_improvement(np.array([-2.0 * z]), np.array([2.0]), 0) == pytest.approx(
        expected
    )


def test_the_likelihoods_gradient_is_its_derivative():
    likelihood = Likelihood(X, GROUPS, Y[:, None], np.ones(25), True, FRAME)
    numerical = optimize.approx_fprime(
        SETTINGS.vector, lambda v: likelihood.misfit(SETTINGS.at(v))[0], 1e-6
    )
    assert likelihood.misfit(SETTINGS)[1] == pytest.approx(numerical, abs=1e-3)


def test_the_gradients_of_the_mean_and_the_deviation():
    process, point = process_of(X, Y), np.array([0.3, -0.2, 0.9])
    _, slope, _, rise = process.linearise(point)
    for index, analytic in enumerate([slope[0, 0], rise[0]]):
        numerical = optimize.approx_fprime(
            point, lambda x, i=index: process.predict(x[None])[i].item(), 1e-6
        )
        assert analytic == pytest.approx(numerical, abs=1e-4)


def test_believing_points_leaves_the_uncertainty_that_fitting_them_would():
    believed, whole = process_of(X[:20], Y[:20]).believing(X[20:]), process_of(X, Y)
    points = RNG.uniform(-1, 1, (9, 3))
    ours, theirs = (each.predict(points)[1] / each.amplitude for each in (believed, whole))
    assert ours == pytest.approx(theirs, rel=1e-5)


def test_left_out_errors_are_those_of_fitting_without_each_point():
    y = Y.copy()
    y[0] = y[1:].mean()  # so that both fits subtract the same offset
    guess = process_of(X[1:], y[1:]).means(X[:1]).item()
    assert process_of(X, y).left_out_errors()[0, 0, 0] == pytest.approx(y[0] - guess)


@pytest.mark.parametrize(
    "warp",
    warping.objective_warps(Y, False) + warping.constraint_warps(Y) + warping.logarithms(Y - 3),
)
def test_a_warp_keeps_the_order_and_can_be_undone(warp):
    y = Y - 3 if warp.shape is warping.Shape.MIRRORED_LOG else Y
    assert np.array_equal(warp(y).argsort(), y.argsort())
    assert warp.inverse(warp(y)) == pytest.approx(y)
    assert (warp(y + 1e-7) - warp(y)) * 1e7 == pytest.approx(warp.slope(y) / warp.scale, rel=1e-4)


@pytest.mark.parametrize("count", [5, 31, 61, 5000])
def test_every_value_of_a_choice_is_equally_far_from_each_that_was_seen(count):
    x = (2 * np.arange(count)[:, None] + 1) / count - 1
    rows = np.arange(0, count, 30)
    features = Features(np.array([count]), x[0], np.ones(1), x[rows])
    assert len(features.groups) <= len(rows) + 30
    distances = spatial.distance.cdist(features(x[rows]), features(x))
    assert np.allclose(distances, 0.7 * 2**0.5 * (rows[:, None] != np.arange(count)))
    assert np.allclose(distances[-1], features.distances(x, x[rows[-1]]))


def test_a_bend_follows_a_power_of_a_size():
    def stress(x):
        return 1 / (x[:, 0] + 1.05) + 1 / (x[:, 1] + 1.05) + x[:, 2]

    def error(frame):
        arguments = {"noisy": False, "frame": frame}
        fit = gaussian_process.fit(X, GROUPS, stress(X), [warping.NO_WARP], **arguments)
        return np.abs(fit.process.predict(others)[0][0] - stress(others)).mean()

    others = np.random.default_rng(1).uniform(-1, 1, (200, 3))
    assert error(Frame(np.zeros(3), np.ones(3))) < error(None) / 3
