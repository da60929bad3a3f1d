"""Everything that decides a fit, as one picklable value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from explorer.sources import bundled
from explorer.sources.selecting.selection import Selection
from kernels.checks import check_choice
from kernels.errors import InputError
from kernels.inference.settings import FitSettings
from kernels.options import option, word_or

if TYPE_CHECKING:
    import xarray as xr

    from explorer.sources.source import Source

TRANSFORMS = {"none": "None", "log": "Logarithm", "sqrt": "Square root"}
TRENDS = {"plane": "A plane: 1, x, y", "constant": "A constant", "none": "Zero"}


@dataclass(frozen=True)
class Preparation:
    """What is done to the values before a model sees them."""

    transform: str = option(
        "none", "Transform", "Applied to the values: none, log or sqrt.", "KIND", choices=TRANSFORMS
    )
    remove_site_means: bool = option(
        False,
        "Remove site means",
        "Subtract each site's time mean.",
        flag="--remove-site-means/--keep-site-means",
    )
    trend: str = option(
        "plane", "Mean of each variable", "plane, constant or none.", "KIND", choices=TRENDS
    )
    holdout: bool = option(
        False, "Hold out the last step", "Leave out the last step, and score its forecast."
    )
    coarsen: int | str = option(
        1,
        "Coarsen",
        "Fit the means of K × K blocks of a grid's cells. auto chooses K from the tracer alone.",
        "K|auto",
        parse=word_or(int, ["auto"]),
        example="auto",
    )

    def __post_init__(self) -> None:
        check_choice("transform", self.transform, TRANSFORMS)
        check_choice("trend", self.trend, TRENDS)
        for name in ("remove_site_means", "holdout"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"`{name}` must be True or False, not {getattr(self, name)!r}.")
        if not (isinstance(self.coarsen, str) and self.coarsen == "auto"):
            whole = isinstance(self.coarsen, Integral) and not isinstance(self.coarsen, bool)
            if not whole or int(self.coarsen) < 1:
                raise InputError(
                    f"`coarsen` is {self.coarsen!r}. Give a whole number, 1 or more, or auto."
                )
            object.__setattr__(self, "coarsen", int(self.coarsen))


@dataclass(frozen=True)
class Request:
    """The data (`files`, a bundled `sample`, or a `dataset` in memory) and what to do with them.

    `files` are relative to `folder`, which is never stored: a server's paths stay on the server.
    A `dataset` that already has the labelled shape is used whole, whatever the selection.
    """

    files: tuple[str, ...] = ()
    folder: str | None = None
    sample: str | None = None
    dataset: Any = field(default=None, compare=False, repr=False)
    selection: Selection = field(default_factory=Selection)
    preparation: Preparation = field(default_factory=Preparation)
    settings: FitSettings = field(default_factory=FitSettings)

    def __post_init__(self) -> None:
        object.__setattr__(self, "files", tuple(str(name) for name in self.files))
        if bool(self.files) + (self.sample is not None) + (self.dataset is not None) > 1:
            raise InputError("Both data of your own and a sample were given. Give only one.")

    @property
    def labelled(self) -> bool:
        """Whether the data are in memory and already selected."""
        if self.dataset is None:
            return False
        from explorer.sources.labelled import is_labelled

        return is_labelled(self.dataset)

    def open(self) -> Source:
        from explorer.sources.source import open_source

        inputs: Any
        if self.sample is not None:
            inputs = list(bundled.sample(self.sample).paths)
        elif self.files:
            inputs = [Path(self.folder, name) if self.folder else name for name in self.files]
        elif self.dataset is not None:
            inputs = self.dataset
        else:
            raise InputError(
                "No data were given. Name one or more files, or a bundled sample with `sample` "
                f"({', '.join(bundled.samples())})."
            )
        return open_source(inputs, self.selection.reading)

    def load(self) -> xr.Dataset:
        """The selection in the labelled shape, not yet transformed."""
        if self.labelled:
            return self.dataset
        with self.open() as source:
            return source.select(self.selection)

    def holding(self, dataset: xr.Dataset) -> Request:
        """The same request, of a labelled dataset in memory."""
        return replace(self, files=(), sample=None, dataset=dataset)

    def stored(self) -> Request:
        """The part that a result keeps."""
        return replace(self, folder=None, dataset=None)

    def to_dict(self) -> dict[str, Any]:
        return {
            "files": list(self.files),
            "sample": self.sample,
            "selection": self.selection.to_dict(),
            "preparation": asdict(self.preparation),
            "settings": settings_dict(self.settings),
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Request:
        try:
            files, sample = stored["files"], stored["sample"]
            names = [*files, "" if sample is None else sample]
            if not isinstance(files, list) or not all(isinstance(name, str) for name in names):
                raise TypeError("files and sample must be names")
            return cls(
                files=tuple(files),
                sample=sample,
                selection=Selection.from_dict(stored["selection"]),
                preparation=Preparation(**stored["preparation"]),
                settings=FitSettings(**stored["settings"]),
            )
        except KeyError as error:
            raise InputError(f"request lacks {error}") from error
        except (TypeError, AttributeError) as error:
            raise InputError(f"request is malformed: {error}") from error


def settings_dict(settings: FitSettings) -> dict[str, Any]:
    heights = None if settings.heights is None else list(settings.heights)
    whole = {"memory": int(settings.memory), "seed": int(settings.seed)}
    return vars(settings) | whole | {"heights": heights, "fixed": dict(settings.fixed)}
