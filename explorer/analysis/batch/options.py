"""The options of the two batches. Nothing heavy is imported, so that `--help` stays quick."""

from dataclasses import dataclass

from kernels.errors import InputError
from kernels.options import comma_numbers, option


def model_names(text: str) -> tuple[str, ...]:
    return tuple(text.upper().replace(" ", "").split(","))


def _whole_numbers(text: str) -> tuple[int, ...]:
    return tuple(int(part) for part in text.split(","))


@dataclass(frozen=True)
class Windowing:
    """How a record is cut into windows, and what is fitted to each."""

    length: int = option(
        6, "Length", "Steps in a window, the held-out last one included.", "N", parse=int
    )
    stride: int | None = option(
        None, "Stride", "Steps from one window to the next. Default: the length.", "N", parse=int
    )
    stationary: bool = option(
        False,
        "Stationary",
        "Fit only windows in which every variable passes the test of stationarity.",
        flag="--stationary",
    )
    alpha: float = option(0.05, "Alpha", "The level of that test.", "P", parse=float)
    models: tuple[str, ...] | None = option(
        None, "Models", "The models to fit. Default: all.", "M1,M3", parse=model_names
    )
    forms: bool = option(
        False, "Forms", "Fit one model in both forms, with and without decay.", flag="--forms"
    )
    motion: bool = option(
        False,
        "Motion",
        "Also map each window's motion by local fits, and add its mean to the timeline.",
        flag="--motion",
    )

    def __post_init__(self) -> None:
        if self.stride is None:
            object.__setattr__(self, "stride", self.length)
        for name, least in (("length", 4 if self.motion else 3), ("stride", 1)):
            value = getattr(self, name)
            if type(value) is not int or value < least:
                raise InputError(f"`{name}` is {value!r}. Give a whole number, at least {least}.")
        if not 0 < self.alpha < 1:
            raise InputError(
                f"`alpha` is {self.alpha}. Give a level between 0 and 1, such as 0.05."
            )


@dataclass(frozen=True)
class StudyDesign:
    """A named size of the simulation study, and any parts of it to replace."""

    size: str = option("quick", "Size", "148 fits, or the paper's 7,400.", "quick|paper")
    figures: tuple[int, ...] | None = option(
        None,
        "Figures",
        "Which of the paper's figures. Default: 3 to 6.",
        "3,4",
        parse=_whole_numbers,
        example="3,4",
    )
    grid: int | None = option(
        None, "Grid", "Cells along a side, in place of the size's.", "N", parse=int
    )
    replicates: int | None = option(
        None, "Replicates", "Fields per case, in place of the size's.", "N", parse=int
    )
    rhos: tuple[float, ...] | None = option(
        None,
        "Correlations",
        "Values of ρ, in place of the size's.",
        "0.3,0.6",
        parse=comma_numbers,
        example="0.3,0.6",
    )
    form: str = option("closed", "Form", "The form that is drawn and fitted.", "closed|gaussian")
    seed: int = option(0, "Seed", "Another seed draws other fields.", "N", parse=int)


@dataclass(frozen=True)
class Running:
    """Where a batch runs: at a `scheduler`'s address, or else on `workers` local processes."""

    scheduler: str | None = option(
        None,
        "Scheduler",
        "Use this Dask scheduler's workers. They need the package, but not the files.",
        "ADDRESS",
    )
    workers: int | None = option(
        None,
        "Workers",
        "Local worker processes. Default: one per core, as memory allows.",
        "N",
        parse=int,
    )
    retry_failed: bool = option(
        False, "Retry failed", "Try the failed fits again.", flag="--retry-failed"
    )

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("A scheduler has its own workers. Give `workers` or `scheduler`.")
        if self.workers is not None and (type(self.workers) is not int or self.workers < 1):
            raise InputError(f"`workers` is {self.workers!r}. Give a whole number, at least 1.")
