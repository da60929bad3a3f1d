"""Pieces of error messages."""

from collections.abc import Iterable

from kernels.options import keywords


def listing(items: Iterable[object], most: int = 12) -> str:
    texts = [shorten(str(item)) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most} more"
    return ", ".join(texts)


def shorten(text: str, most: int = 80) -> str:
    """One printable line, so that a file's text cannot flood or steer a terminal."""
    line = "".join(c if c.isprintable() else " " for c in text[: most + 1])
    return line if len(line) <= most else line[: most - 1] + "…"


def role_option(name: str, role: str) -> str:
    """The option that gives `name` a role, as a message spells it."""
    return keywords({"roles": f"{shorten(name)}={role}"})
