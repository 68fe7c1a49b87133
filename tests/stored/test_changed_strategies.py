"""A plugin's stored state survives the changes that its author makes between versions."""

import enum
import sys
import textwrap
import types

import pytest

from asktell import AskTellWarning
from stored.helpers import finish, record, small, step

FIRST = """
    import enum, attrs, numpy as np, asktell

    class Mood(enum.Enum):
        BOLD = 1
        SHY = 2

    @attrs.define
    class Place:
        centre: np.ndarray
        scale: float
        #PLACE

    @attrs.define
    class Plugin(asktell.Strategy):
        name = "plugin"

        @attrs.frozen
        class Options:
            population: int = 4
            #OPTIONS

        places: list[Place] = attrs.field(init=False)
        mood: Mood = Mood.BOLD
        unused: int = 0
        #FIELDS

        def start(self):
            self.places = [Place(self.rng.uniform(-1, 1, 3), 0.5)]
            #START

        def ask(self):
            #ASK
            place = self.places[-1]
            return self.rng.normal(place.centre, place.scale / self.mood.value, (4, 3)).clip(-1, 1)

        def tell(self, results):
            self.mood = Mood.SHY
            self.places.append(Place(results.x[results.best_row()], self.places[-1].scale * 0.8))
"""


@pytest.fixture
def plugin(monkeypatch):
    def load(module_name, changes):
        source = textwrap.dedent(FIRST)
        for old, new in changes.items():
            assert old in source
            source = source.replace(old, new)
        module = types.ModuleType(module_name)
        monkeypatch.setitem(sys.modules, module_name, module)
        exec(source, vars(module))
        assert issubclass(module.Mood if "Mood" not in changes else module.Temper, enum.Enum)
        return module.Plugin

    return load


SURVIVED = {
    "moved": {},
    "a field with a default": {"#FIELDS": "seen: list = attrs.Factory(list)", "#ASK": "self.seen"},
    "a field that start sets": {
        "#FIELDS": "width: int = attrs.field(init=False)",
        "#START": "self.width = 3",
        "#ASK": "assert self.width == 3",
    },
    "a field of an inner class": {"#PLACE": "visits: int = 7", "#ASK": "self.places[0].visits"},
    "a field removed": {"unused: int = 0": ""},
    "an option": {"#OPTIONS": "fancy: bool = False"},
    "renamed classes": {"Place": "Spot", "Mood": "Temper"},
    "renamed and grown": {"#PLACE": "visits: int = 7", "Place": "Spot"},
    "renamed, with no annotation": {"list[Place]": "list", "Place": "Spot"},
}
REFUSED = {
    "a renamed field": {"scale": "size"},
    "an inner field with no default": {"#PLACE": "visits: int = attrs.field(init=False)"},
    "another default": {"population: int = 4": "population: int = 5"},
}


@pytest.mark.parametrize("change", SURVIVED)
def test_it_goes_on_exactly(change, plugin, path):
    first = plugin("first_version", {})
    step(small(path, first, options=None), 3, times=3)
    expected = finish(step(small(None, first, options=None), 3, times=3))
    later = small(path, plugin("second.version", SURVIVED[change]), options=None)
    assert record(finish(later)) == record(expected)


@pytest.mark.parametrize("change", REFUSED)
def test_state_that_could_be_misread_is_not_used(change, plugin, path):
    step(small(path, plugin("first_version", {}), options=None), 3, times=3)
    with pytest.warns(AskTellWarning, match="has changed"):
        later = small(path, plugin("second_version", REFUSED[change]), options=None)
    assert finish(later).evaluations == 40
