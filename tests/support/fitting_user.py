"""Somebody at the fitting tabs, with real workers and no browser."""

import html

import panel as pn

from explorer.app.fitting.figures.components import FigureFrame
from explorer.app.fitting.figures.wind_figure import WindFigure
from explorer.app.fitting.session import FitStore
from explorer.app.fitting.widgets.controls import Controls
from explorer.app.fitting.widgets.upload import Upload
from support.fitting import LoopedStore


def on_screen(part):
    if isinstance(part, pn.viewable.Viewer):
        part = part.__panel__()
    if part.visible:
        yield part
        for child in part.objects if isinstance(part, pn.layout.ListLike) else ():
            yield from on_screen(child)


class User:
    def __init__(self, tab_id=None, link=None):
        self.store = LoopedStore()
        self.store.tab_id = tab_id or self.store.tab_id
        self.store.data_link = link or {}
        self.fits = self.store.shared(FitStore)
        self.open("fit")

    def wait(self):
        self.store.run_until(lambda: not self.fits.loading and not self.fits.activity)

    def open(self, key):
        self.store.open(key)
        self.store.run_until(lambda: self.store.drawn == self.store.scene and not self.fits.loading)
        self.view = self.store.view(key)

    def choose(self, choice):
        self.fits.choose(choice)
        self.wait()

    def run(self, choice=None):
        self.fits.choose(choice or self.fits.choice)
        self.store.run_until(lambda: not self.fits.loading)
        self.press("Fit")
        return self.fits.fitted

    def parts(self, kind):
        return [part for part in on_screen(self.view) if isinstance(part, kind)]

    def upload(self, *files):
        (button,) = self.parts(Upload)
        button.receive_begin([[name, len(content)] for name, content in files])
        for number, (_, content) in enumerate(files):
            button.receive_piece([number, content])
        button.receive_end(True)
        self.wait()

    def labels(self):
        return [control.label for group in self.parts(Controls) for control in group.controls]

    def _find(self, label):
        groups = self.parts(Controls)
        (found,) = ((g, each) for g in groups for each in g.described if each["label"] == label)
        return found

    def control(self, label):
        """As the browser is told of it."""
        return self._find(label)[1]

    def set(self, label, value, wait=True):
        """Options go by the words that stand for them. Returns the refusal, if any."""
        group, control = self._find(label)
        names = {words: name for name, _, words in control["options"]}
        if control["kind"] in ("menu", "segments"):
            value = next(name for words, name in names.items() if words.startswith(value))
        elif control["kind"] == "several":
            value = [next(names[w] for w in names if w.startswith(each)) for each in value]
        assert not control["disabled"]
        group.receive_set([control["identity"], value])
        if wait:
            self.wait()
        return group.refusal[1] if group.refusal else None

    def press(self, label, wait=True):
        self.set(label, None, wait)

    def tab(self, label):
        self.set("Part", label)

    def figure(self, kind=WindFigure):
        owners = (frame._switched.__self__ for frame in self.parts(FigureFrame))
        (figure,) = (owner for owner in owners if isinstance(owner, kind))
        return figure

    def ellipses(self):
        return self.figure().source.data["label"]

    def markup(self):
        return " ".join(pane.object for pane in self.parts(pn.pane.HTML) if pane.object)

    def text(self):
        return html.unescape(self.markup())

    def download(self, label):
        return next(file for file in self.view.downloads() if file.label == label).make()
