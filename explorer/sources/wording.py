"""Pieces of error messages."""

import difflib
from collections.abc import Iterable


def listing(items: Iterable[object], most: int = 12) -> str:
    texts = [shorten(str(item)) for item in items]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most} more"
    return ", ".join(texts)


def shorten(text: str, most: int = 80) -> str:
    """One printable line, so that a file's text cannot flood or steer a terminal."""
    line = "".join(c if c.isprintable() else " " for c in text[: most + 1])
    return line if len(line) <= most else line[: most - 1] + "…"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.55)
    return f" Did you mean {by_lower[close[0]]}?" if close else ""
