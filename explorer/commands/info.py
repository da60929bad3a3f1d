"""`lagrangian-explorer info`."""

import json
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from explorer.analysis.report import printable, table, wrapped
from explorer.analysis.spelling import for_command_line
from explorer.commands.options import FLAGS, READING, AsJson, takes_request
from explorer.sources.selecting.selection import ROLES
from explorer.sources.wording import listing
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
    stamps, ranges = source.stamps(), source.ranges()
    return {
        "files": list(source.names),
        "geographic": bool(source.geographic),
        "synthetic": bool(source.synthetic),
        "credit": source.credit,
        "extent": [float(edge) for edge in source.extent()],
        "times": {
            "count": len(stamps),
            "first": stamps[0] if stamps else None,
            "last": stamps[-1] if stamps else None,
        },
        "roles": [asdict(given) for given in source.roles],
        "variables": [
            {
                "name": name,
                "units": variable.units,
                "description": variable.description,
                "levels": [float(level) for level in variable.levels],
                "level_labels": list(variable.level_labels),
                "range": asdict(ranges[name]) if name in ranges else None,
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
        dataset = source.select(request.selection)
    except InputError as error:
        return {"command": None, "advice": for_command_line(str(error))}
    advice = [check_size(request, source).message]
    if request.selection.wind and "wind_u" not in dataset:
        advice += [note for note in dataset.attrs["notes"] if note.startswith("The wind")]
    return {"command": command_line(request), "advice": for_command_line(" ".join(advice))}


def _described(contents: dict[str, Any]) -> str:
    west, south, east, north = contents["extent"]
    across, up = ("Longitude", "latitude") if contents["geographic"] else ("x", "y")
    times, variables = contents["times"], contents["variables"]
    level_sets = list(dict.fromkeys(tuple(v["level_labels"]) for v in variables if v["levels"]))
    steps = f"{times['count']:,} time step(s), {times['first']} to {times['last']}"
    heading = [
        ", ".join(contents["files"]) + (" (synthetic data)" if contents["synthetic"] else ""),
        f"{across} {west:g} to {east:g}, {up} {south:g} to {north:g}",
        steps if times["count"] else "No time axis",
        contents["credit"],
    ]
    sampled = any(v["range"] and v["range"]["sampled"] for v in variables)
    details = [
        *["* From a part of the steps, levels or places."] * sampled,
        *(f"{len(labels)} level(s): {', '.join(labels)}" for labels in level_sets),
        f"Winds: {'  '.join(','.join(pair) for pair in contents['winds']) or 'none found'}",
        *(f"Note: {for_command_line(note)}" for note in contents["notes"]),
    ]
    advice = wrapped(contents["advice"])
    if contents["command"]:
        advice = f"A first fit. {advice}\n  {contents['command']}"
    headers = ["Variable", "Units", "Levels", "Lowest", "Highest", "Gaps", "Description"]
    parts = [
        "\n".join(wrapped(line) for line in heading if line),
        _roles(contents["roles"]),
        table(headers, list(map(_row, variables)), left=len(headers)),
        "\n".join(map(wrapped, details)),
        advice,
    ]
    return "\n\n".join(parts)


def _row(variable: dict[str, Any]) -> list[Any]:
    cells = ["", "", ""]
    if found := variable["range"]:
        ends = ("" if found[end] is None else f"{found[end]:.5g}" for end in ("low", "high"))
        gaps = f"{found['gaps']:.0%}" if not 0 < found["gaps"] < 0.005 else "<1%"
        cells = [*ends, gaps + "*" * found["sampled"]]
    levels = len(variable["levels"]) or ""
    return [variable["name"], variable["units"], levels, *cells, variable["description"]]


def _roles(roles: list[dict[str, str]]) -> str:
    """Values have the table below. Files that agree share a line."""
    names: dict[tuple[str, str], dict[str, None]] = {}
    for given in sorted(roles, key=lambda given: ROLES.index(given["role"])):
        reason = "" if given["role"] == "ignore" else given["reason"]
        if given["role"] != "value":
            names.setdefault((given["role"], reason), {})[given["name"]] = None
    rows = [[role, reason, listing(found, 6)] for (role, reason), found in names.items()]
    hint = for_command_line('To change a role, add `roles="NAME=ROLE"`.')
    return f"{table(['Role', 'Known by', 'Name'], rows, left=3)}\n{hint}"
