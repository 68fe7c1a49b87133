"""The defaults in docs/methods/ are those of the code."""

from pathlib import Path

import pytest

from asktell.protocol.options import describe_options
from asktell.protocol.registry import find_strategy

PAGES = Path(__file__).parents[2] / "docs" / "methods"


@pytest.mark.parametrize("name", ["ipso", "pso-pio", "fidepso", "pso-i", "pso"])
def test_the_page_gives_the_defaults_as_they_are(name):
    page = PAGES / f"{'comparators' if name == 'pso' else name}.md"
    *others, last = (f"`{o.name}={o.default!r}`" for o in describe_options(find_strategy(name)))
    sentence = f"Their defaults are {', '.join(others)} and {last}."
    assert sentence in " ".join(page.read_text("utf-8").split()), f"It should say:\n{sentence}"
