import importlib
from pathlib import Path

from release import surface


def test_nothing_public_has_disappeared():
    assert sorted(surface.listed() - surface.current()) == []


def test_everything_public_is_listed():
    new = sorted(surface.current() - surface.listed())
    assert new == [], "If these are meant to be kept for good, run tests/release/surface.py"


def test_the_api_page_names_everything_exported():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text("utf-8")
    for suffix in surface.MODULES:
        for name in importlib.import_module(f"asktell{suffix}").__all__:
            assert f"::: asktell{suffix}.{name}\n" in page
