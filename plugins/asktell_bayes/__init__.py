"""Bayesian optimization in a trust region, alone and as the default's first search."""

import asktell
from asktell_bayes.bayes import Bayes


@asktell.hookimpl
def asktell_strategies() -> list[type[asktell.Strategy]]:
    return [Bayes]
