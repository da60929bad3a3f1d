"""The browser's side of the Fields tab."""

import param
from panel.custom import JSComponent

from explorer.app.shell.component import joined
from explorer.app.shell.theme import DIVERGING, SEQUENTIAL, VARIABLE_COLOURS


class FieldMaps(JSComponent):
    picture = param.String(doc="JSON: the layers, and each state's colocated correlation.")
    winds = param.String(doc="JSON: each state's joint law, which many moves leave as it is.")
    codes = param.Bytes(doc="Each layer's values (time, y, x), as signed bytes times its unit.")
    limit = param.Number(default=3, doc="The colours' reach, which no slider moves.")
    palettes = param.Dict(default={"diverging": DIVERGING, "sequential": SEQUENTIAL})
    colours = param.List(default=list(VARIABLE_COLOURS[:2]))

    _esm = joined("shared.js", "maps.js", "arrange.js", "panels.js", "fields.js")
    _stylesheets = [joined("shared.css", "fields.css")]  # noqa: RUF012
