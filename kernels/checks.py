"""Checks on parameters and options, with messages that give the limit."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels.errors import InputError

FORMS = ("closed", "gaussian")
ROUNDING = 1e-9


@dataclass(frozen=True)
class Bounds:
    low: float = -np.inf
    high: float = np.inf
    open_below: bool = False

    def admits(self, values: np.ndarray) -> np.ndarray:
        above = values > self.low if self.open_below else values >= self.low
        return above & (values <= self.high)

    def __str__(self) -> str:
        lower = f"{'above' if self.open_below else 'at least'} {self.low:g}"
        return lower if self.high == np.inf else f"{lower} and at most {self.high:g}"


POSITIVE = Bounds(0.0, open_below=True)
BOUNDS = {
    "variance": POSITIVE,  # data units squared
    "nugget": Bounds(0.0),  # data units squared
    "range": POSITIVE,  # length
    "smoothness": Bounds(0.1, 8.0),
    "decay_rate": Bounds(0.0),  # 1 / time
    "alpha": POSITIVE,  # time ** (2 xi)
    "xi": Bounds(0.0, 1.0, open_below=True),
    "b": Bounds(0.0, 1.0),
}


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """The question that offers the closest choice, after a space; nothing if none is close."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word)[:200].lower(), by_lower_case, n=1, cutoff=0.55)
    return f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The remedy for a word that is not among the choices."""
    choices = list(choices)
    return f"{did_you_mean(word, choices)} Choose from {', '.join(choices)}.".lstrip()


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. {suggestion(value, choices)}")


def numbers(name: str, value: Any) -> np.ndarray:
    """A read-only array of finite floats within the parameter's bounds."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or a rectangular list of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN, infinity or nothing; every value must be finite.")
    bounds = BOUNDS.get(name, Bounds())
    admitted = bounds.admits(array)
    if not admitted.all():
        raise InputError(f"{name} is {array[~admitted].flat[0]:g}, but must be {bounds}.")
    array.flags.writeable = False
    return array


def check_shape(name: str, array: np.ndarray, shape: tuple[int, ...]) -> None:
    def words(of: tuple[int, ...]) -> str:
        return f"an array of {' × '.join(map(str, of))} numbers" if of else "one number"

    if array.shape != shape:
        raise InputError(f"{name} must be {words(shape)} here, not {words(array.shape)}.")


def check_covariance(name: str, matrix: np.ndarray) -> None:
    """Symmetric and positive semi-definite, up to rounding; the last two axes are the matrix."""
    size = np.abs(matrix).max()
    if np.abs(matrix - matrix.swapaxes(-1, -2)).max() > ROUNDING * size:
        raise InputError(f"{name} is not symmetric. Make entry [i][j] equal entry [j][i].")
    smallest = np.linalg.eigvalsh(matrix).min()
    if smallest < -ROUNDING * size:
        raise InputError(
            f"{name} is not positive semi-definite: its smallest eigenvalue is {smallest:.4g}, "
            "and the limit is 0. Reduce the entries off the diagonal."
        )
