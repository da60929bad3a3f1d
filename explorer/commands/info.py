"""`lagrangian-explorer info`."""

import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from explorer.analysis.report import printable, table, wrapped
from explorer.commands.options import FLAGS, READING, AsJson, takes_request
from kernels.errors import InputError

if TYPE_CHECKING:
    from explorer.analysis.request import Request
    from explorer.sources.source import Source


@takes_request(without=FLAGS.keys() - {"sample", *READING})
def info(request: "Request", as_json: AsJson = False) -> None:
    """List what files hold and suggest a first fit. With no file, list the bundled samples."""
    from explorer.sources.bundled import samples

    if not request.files and request.sample is None:
        listed = {
            name: {key: getattr(sample, key) for key in ("title", "description", "credit")}
            for name, sample in samples().items()
        }
        blocks = (
            "\n".join([f"--sample {name}", *map(wrapped, texts.values())])
            for name, texts in listed.items()
        )
        print(json.dumps({"samples": listed}) if as_json else "\n\n".join(blocks))
        return
    with request.open() as source:
        contents = _contents(request, source)
    print(json.dumps(contents) if as_json else printable(_described(contents)))


def _contents(request: "Request", source: "Source") -> dict[str, Any]:
    stamps = source.stamps()
    return {
        "files": list(source.names),
        "geographic": bool(source.geographic),
        "synthetic": bool(source.synthetic),
        "credit": source.credit,
        "extent": [float(edge) for edge in source.extent()],
        "times": {"count": len(stamps), "first": stamps[0], "last": stamps[-1]},
        "variables": [
            {
                "name": name,
                "units": variable.units,
                "description": variable.description,
                "levels": [float(level) for level in variable.levels],
                "level_labels": list(variable.level_labels),
            }
            for name, variable in source.variables.items()
        ],
        "winds": [list(pair) for pair in source.winds()],
        "notes": list(source.notes),
        **_suggestion(request, source),
    }


def _suggestion(request: "Request", source: "Source") -> dict[str, str | None]:
    from explorer.analysis.reproduce import command_line
    from explorer.analysis.size import check_size

    try:
        if request.sample is None:
            selection = source.default_selection().replace(reading=request.selection.reading)
            request = replace(request, selection=selection)
        source.select(request.selection)
    except InputError as error:
        return {"command": None, "advice": str(error)}
    return {"command": command_line(request), "advice": check_size(request, source).message}


def _described(contents: dict[str, Any]) -> str:
    west, south, east, north = contents["extent"]
    across, up = ("Longitude", "latitude") if contents["geographic"] else ("x", "y")
    times, variables = contents["times"], contents["variables"]
    level_sets = list(dict.fromkeys(tuple(v["level_labels"]) for v in variables if v["levels"]))
    rows = [[v["name"], v["units"], len(v["levels"]) or "", v["description"]] for v in variables]
    heading = [
        ", ".join(contents["files"]) + (" (synthetic data)" if contents["synthetic"] else ""),
        f"{across} {west:g} to {east:g}, {up} {south:g} to {north:g}",
        f"{times['count']:,} time step(s), {times['first']} to {times['last']}",
        contents["credit"],
    ]
    details = [
        *(f"{len(labels)} level(s): {', '.join(labels)}" for labels in level_sets),
        f"Winds: {'  '.join(','.join(pair) for pair in contents['winds']) or 'none found'}",
        *(f"Note: {note}" for note in contents["notes"]),
    ]
    advice = wrapped(contents["advice"])
    if contents["command"]:
        advice = f"A first fit. {advice}\n  {contents['command']}"
    parts = [
        "\n".join(wrapped(line) for line in heading if line),
        table(["Variable", "Units", "Levels", "Description"], rows, left=4),
        "\n".join(map(wrapped, details)),
        advice,
    ]
    return "\n\n".join(parts)
