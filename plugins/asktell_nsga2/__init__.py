"""NSGA-II, the usual baseline for several objectives."""

import asktell
from asktell_nsga2.nsga2 import Nsga2


@asktell.hookimpl
def asktell_strategies() -> list[type[asktell.Strategy]]:
    return [Nsga2]
