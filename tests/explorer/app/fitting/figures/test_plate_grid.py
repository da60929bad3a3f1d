from bokeh.document import Document
from bokeh.io.doc import patch_curdoc

from explorer.app.fitting.figures.plate_grid import rendered
from explorer.plots import marks
from explorer.plots.backends import BOKEH, drawing
from explorer.plots.plate import Axis, Plate, Subplot


def test_a_figure_is_drawn_while_another_visitors_ended_document_is_current():
    ended = Document()
    del ended._theme  # as Bokeh leaves the document of a closed session
    with drawing(BOKEH), patch_curdoc(ended):
        subplot = Subplot(
            [marks.line(([0, 1], [0, 1]), "red", 1)], Axis((0, 1)), Axis((0, 2)), 90, 90
        )
        figures = rendered(Plate([[subplot]], "Title"))
    assert figures[0, 0].y_range.end == 2
