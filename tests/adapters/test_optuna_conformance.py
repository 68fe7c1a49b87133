"""Optuna's own tests for samplers."""

import pytest
from optuna.testing import pytest_samplers as suites

from asktell.adapters.optuna import Sampler


class TestSampler(
    suites.BasicSamplerTestCase,
    suites.RelativeSamplerTestCase,
    suites.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return Sampler


class TestSamplerOfOneObjective(suites.SingleOnlySamplerTestCase):
    @pytest.fixture
    def sampler(self):
        return lambda: Sampler("pso")
