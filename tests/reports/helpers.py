"""Small studies, and a reader for the page."""

import urllib.parse
from html.parser import HTMLParser
from xml.etree import ElementTree

import attrs
import numpy as np

import asktell

MARKUP = "<script>alert(1)</script>&amp;\"'"
FORMULA = r"$\bad{$ and $x^$"


def finished(space, simulate, budget=40, strategy="pso", **settings):
    optimizer = asktell.Optimizer(space, strategy, budget=budget, seed=1, **settings)
    while not optimizer.done:
        optimizer.tell([simulate(x) for x in optimizer.ask()])
    return optimizer


def told(values, constraints=None, info=None, space=((0, 1),), **settings):
    optimizer = asktell.Optimizer(space, "pso", seed=1, **settings)
    optimizer.ask(len(values))
    optimizer.tell(values, constraints=constraints, info=info)
    return optimizer


def scripted(views):
    """A study with one generation for each evaluation, and these diagnostics after each."""

    @attrs.define
    class Scripted(asktell.Strategy):
        name = "scripted"
        generation: int = -1

        def ask(self):
            return np.zeros((1, 1))

        def tell(self, results):
            self.generation += 1

        def diagnostics(self):
            return views[max(self.generation, 0)]

    return finished([(0, 1)], lambda x: 1.0, len(views), Scripted)


class Page(HTMLParser):
    """The tags, and the text, table rows and images under the id of each part."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.images = [], {}
        self._texts, self._rows = {}, {}
        self._part, self._in_cell = "head", False
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append((tag, attributes))
        self._part = attributes.get("id", self._part)
        if tag == "tr":
            self._rows.setdefault(self._part, []).append([])
        elif tag == "td":
            self._rows[self._part][-1].append("")
            self._in_cell = True
        elif tag == "img":
            svg = ElementTree.fromstring(urllib.parse.unquote(attributes["src"].partition(",")[2]))
            self.images.setdefault(self._part, []).append(svg)

    def handle_endtag(self, tag):
        self._in_cell &= tag != "td"

    def handle_data(self, data):
        self._texts[self._part] = f"{self._texts.get(self._part, '')} {data}"
        if self._in_cell:
            self._rows[self._part][-1][-1] += data

    def text(self, part):
        return " ".join(self._texts.get(part, "").split())

    def rows(self, part):
        return [[" ".join(cell.split()) for cell in row] for row in self._rows[part] if row]

    def drawn_text(self, part):
        return [text.text for svg in self.images[part] for text in svg.findall(".//{*}text")]
