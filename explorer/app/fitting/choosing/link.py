"""A choice as the names and texts that a link carries.

One of `sample`, `files` and `simulated` names the data. The other names are options that differ
from their defaults, each written as on the command line, with | between repeated parts.
"""

from collections.abc import Iterable, Mapping
from urllib.parse import unquote

from explorer.analysis.request import Request
from explorer.analysis.spelling import OPTIONS
from explorer.app.fitting.choosing.choice import Choice
from explorer.sources import bundled
from kernels.checks import check_choice
from kernels.errors import InputError

SIMULATED_SIDES = (10, 14, 20, 25, 50)
_DEFAULTS = Choice("simulated").options
_SWITCH = {"on": True, "off": False}


def to_link(choice: Choice) -> dict[str, str]:
    """Nothing for uploads, which nobody else can reach."""
    if choice.kind == "upload":
        return {}
    texts = {
        "simulated": {"simulated": str(choice.cells)},
        "sample": {"sample": _joined(choice.names)},
        "folder": {"files": _joined(choice.names)},
    }[choice.kind]
    for name, value in choice.options.items():
        if value != _DEFAULTS[name]:
            option = OPTIONS[name]
            switch = "on" if value else "off"
            texts[name] = switch if option.switch else _joined(option.to_texts(value))
    return texts


def from_link(texts: Mapping[str, str]) -> Choice:
    """InputError if any part is wrong. Whether the files are on offer is found on reading."""
    parts = {name: [unquote(part) for part in text.split("|")] for name, text in texts.items()}
    # The page always names the variables. Without them, the data open as they do from the menu.
    unselected = "variables" not in parts
    if "sample" in parts:
        choice = Choice("sample", Request(sample=bundled.sample(parts.pop("sample")[0]).name))
        choice = Choice.of_sample(choice.names[0]) if unselected else choice
    elif "files" in parts:
        choice = Choice("folder", Request(files=tuple(parts.pop("files"))), suit=unselected)
    elif "simulated" in parts:
        side = parts.pop("simulated")[0]
        check_choice("size of the simulated field", side, list(map(str, SIMULATED_SIDES)))
        choice = Choice("simulated", cells=int(side))
    else:
        raise InputError("It names no data.")
    options = {}
    for name, words in parts.items():
        check_choice("option", name, _DEFAULTS)
        if OPTIONS[name].switch:
            check_choice(name, words[0], _SWITCH)
        options[name] = (
            _SWITCH[words[0]] if OPTIONS[name].switch else OPTIONS[name].from_texts(words)
        )
    return choice.changed(**options)


def _joined(parts: Iterable[str]) -> str:
    return "|".join(part.replace("%", "%25").replace("|", "%7C") for part in parts)
