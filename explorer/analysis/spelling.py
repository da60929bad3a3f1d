"""Every option by name, and each front end's way to spell one.

A message names an option by its Python keyword in backticks: `levels`, `duplicates="mean"` or
`steps=5, every=2`. Python shows that as it is; the other front ends pass it through here.
"""

import ast
import inspect
import re
import shlex
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from explorer.analysis.request import Preparation
from explorer.sources.selecting.selection import ReadOptions, Selection
from kernels.inference.settings import FitSettings
from kernels.options import Option, declared, option


@dataclass(frozen=True)
class Start:
    """What the other options start from."""

    sample: str | None = option(
        None,
        "Data",
        "A bundled sample with its ready selection; the info command lists them.",
        "NAME",
    )
    preset: str | None = option(
        None,
        "Preset",
        "Start from the paper's selection, or from nothing.",
        choices={"paper": "The paper's case", "none": "None"},
    )


GROUPS: dict[type, str] = {
    Start: "Selection",
    Selection: "Selection",
    Preparation: "Values and mean",
    FitSettings: "Model and estimation",
    ReadOptions: "Reading (needed only when a message asks)",
}
OPTIONS: dict[str, Option] = {name: o for group in GROUPS for name, o in declared(group).items()}

# Arguments of single functions, which messages name too.
_PLAIN_ARGUMENTS = """ahead alpha at collection date draws end figures grid length models out
    replicates rhos scheduler size stride workers"""
_NAMED = {
    **{name: Option(name.capitalize(), "", name=name) for name in _PLAIN_ARGUMENTS.split()},
    **{
        name: Option(name.replace("_", " ").capitalize(), "", name=name, default=False)
        for name in ("forms", "motion", "retry_failed", "stationary")
    },
    "times": Option("Times", "", flag="--time", repeated=True, name="times"),
    "sites": Option("Sites", "", flag="--site", repeated=True, name="sites"),
    **OPTIONS,
}


Function = TypeVar("Function", bound=Callable[..., Any])


def documented(*groups: type) -> Callable[[Function], Function]:
    """Put those groups' options, with their help, where a docstring says {options}."""

    def document(function: Function) -> Function:
        entries = []
        for named in (named for group in groups for named in declared(group).values()):
            choices = [word for word in named.choices or () if word not in named.help]
            text = f"{named.name}: {named.help_with_default}"
            if choices:
                text += f" One of {', '.join(map(repr, named.choices or ()))}."
            entries.append(textwrap.fill(text, 92, subsequent_indent="    "))
        function.__doc__ = (inspect.getdoc(function) or "").replace("{options}", "\n".join(entries))
        return function

    return document


def for_command_line(message: str) -> str:
    """With `duplicates="mean"` as --duplicates mean."""
    return _respelled(message, lambda named: named.flags[0], lambda given: shlex.join(flags(given)))


def for_app(message: str) -> str:
    """With each option as the label of its control, in quotation marks."""

    def setting(named: Option, value: Any) -> str:
        if named.switch:
            return f"“{named.label}” {'on' if value else 'off'}"
        texts = [(named.choices or {}).get(text, text) for text in named.to_texts(value)]
        return f"“{named.label}: {', '.join(texts)}”"

    return _respelled(
        message,
        lambda named: f"“{named.label}”",
        lambda given: ", ".join(setting(_NAMED[name], value) for name, value in given.items()),
    )


def flags(options: Mapping[str, Any]) -> list[str]:
    """Options as command-line words."""
    words: list[str] = []
    for name, value in options.items():
        named = _NAMED.get(name) or Option("", "", name=name, default=value)
        if named.switch:
            words.append(named.flags[0 if value else -1])
            continue
        flag = named.flags[0]
        for text in named.to_texts(value):
            words += [f"{flag}={text}"] if text.startswith("-") or name == "bbox" else [flag, text]
    return words


def _respelled(
    message: str, bare: Callable[[Option], str], given: Callable[[dict[str, Any]], str]
) -> str:
    def spelled(match: re.Match[str]) -> str:
        if match[1] in _NAMED:
            return bare(_NAMED[match[1]])
        options = _keywords(match[1])
        return given(options) if options and options.keys() <= _NAMED.keys() else match[0]

    return re.sub(r"`([^`\n]{1,500})`", spelled, message)


def _keywords(text: str) -> dict[str, Any]:
    """The literal values in `a=1, b="x"`; nothing for any other text."""
    try:
        call = ast.parse(f"f({text})", mode="eval").body
        if not isinstance(call, ast.Call) or call.args:
            return {}
        return {str(word.arg): ast.literal_eval(word.value) for word in call.keywords}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return {}
