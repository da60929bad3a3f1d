"""An option is declared once, on its dataclass field, with `option(...)`.

The flags, the Python keywords and their help, the app's form and the reproducing code all follow
from that declaration. Nothing heavy is imported here, so that `--help` stays quick.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kernels.errors import InputError


@dataclass(frozen=True)
class Option:
    """How one option is named, explained and written as text.

    label:        the name of its control in the app
    help:         what it does, without its default; names other options in backticks
    placeholder:  stands for its value in `--help`
    choices:      each value that it may take, with its label in the app
    flag:         its flag, if that is not its name with dashes; "--on/--off" for a switch
    repeated:     whether the flag may be given again, to add to the value
    parse:        from one text to the value, or to a part of it; may raise ValueError
    example:      a text that `parse` accepts, to show when another is refused
    per_flag:     how many items of a repeated option are written after one flag
    """

    label: str
    help: str
    placeholder: str = ""
    choices: Mapping[str, str] | None = None
    flag: str = ""
    repeated: bool = False
    parse: Callable[[str], Any] = str
    example: str = ""
    per_flag: int = 1
    name: str = ""
    default: Any = None

    @property
    def switch(self) -> bool:
        return isinstance(self.default, bool)

    @property
    def flags(self) -> tuple[str, ...]:
        """Its flag; for a switch, the one that turns it on and the one that turns it off."""
        dashed = self.name.replace("_", "-")
        usual = f"--{dashed}/--no-{dashed}" if self.switch else f"--{dashed}"
        return tuple((self.flag or usual).split("/"))

    @property
    def help_with_default(self) -> str:
        if self.default in (None, (), {}):
            return self.help
        shown = ("yes" if self.default else "no") if self.switch else as_text(self.default)
        return f"{self.help} Default: {shown}."

    def from_texts(self, texts: Sequence[str]) -> Any:
        """The value that some flags or form fields spell. Only a repeated option has several."""
        parts = [self._parsed(text) for text in texts]
        if not self.repeated:
            return parts[-1]
        if isinstance(self.default, Mapping):
            return {key: value for part in parts for key, value in part.items()}
        return tuple(item for p in parts for item in (p if isinstance(p, tuple) else (p,)))

    def to_texts(self, value: Any) -> list[str]:
        """The inverse of `from_texts`."""
        if isinstance(value, Mapping):
            return [f"{key}={as_text(item)}" for key, item in value.items()]
        if not self.repeated or not isinstance(value, list | tuple):
            return [as_text(value)]
        return [as_text(value[k : k + self.per_flag]) for k in range(0, len(value), self.per_flag)]

    def _parsed(self, text: str) -> Any:
        try:
            return self.parse(text)
        except InputError:
            raise
        except ValueError:
            remedy = f"Write it like `{self.name}={self.example!r}`." if self.example else self.help
            raise InputError(f"`{self.name}` cannot be {text!r}. {remedy}") from None


def option(default: Any, label: str, help: str, placeholder: str = "", **spelling: Any) -> Any:
    """A dataclass field that is an option. `spelling` holds the other fields of `Option`."""
    metadata = {"option": Option(label, help, placeholder, default=default, **spelling)}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def declared(group: type) -> dict[str, Option]:
    """The options of a dataclass, by name."""
    return {
        field.name: dataclasses.replace(field.metadata["option"], name=field.name)
        for field in dataclasses.fields(group)
        if "option" in field.metadata
    }


def keywords(options: Mapping[str, Any]) -> str:
    """Options as a message names them, such as `steps=5, every=2` in its backticks."""
    return f"`{', '.join(f'{name}={value!r}' for name, value in options.items())}`"


def as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(as_text(item) for item in value)
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def comma_numbers(text: str) -> tuple[float, ...]:
    return tuple(float(part) for part in text.replace("−", "-").split(","))


def word_or(number: Callable[[str], Any], words: Iterable[str]) -> Callable[[str], Any]:
    """A `parse` for an option that is a number, or one of a few words."""
    return lambda text: word if (word := text.strip().lower()) in words else number(text)
