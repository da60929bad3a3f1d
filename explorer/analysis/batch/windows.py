"""A long record, cut into windows that are each fitted as `compare` would fit them."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from explorer.analysis.batch.options import Windowing
from explorer.analysis.batch.outcome import FINITE, Figures, Found, Outcome, WindowMotion
from explorer.analysis.compare import chosen_variants
from explorer.analysis.prepare import Prepared, prepare
from explorer.analysis.request import Request, settings_dict
from explorer.analysis.size import check_size
from explorer.analysis.wind import check_wind, finite_or_none
from kernels.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from explorer.sources.source import Source

LOCAL_FITS = "local fits"
COMPONENTS = ("east", "north")
_MOST_MODELS = 32
_HASHED = ("value", "wind_u", "wind_v", "covariates", "x", "y", "t")


@dataclass(frozen=True)
class Window:
    """`problem` says why it cannot be fitted, and `test_note` what the test found or why it failed.

    `p_values` has one entry per variable. The wind is that of the fitted steps, flat.
    """

    __pydantic_config__: ClassVar = FINITE

    start: str
    problem: str | None = None
    p_values: tuple[float, ...] = ()
    test_note: str = ""
    wind_mean: tuple[float | None, ...] = ()
    wind_sd: tuple[float | None, ...] = ()

    def passes(self, alpha: float) -> bool:
        return bool(self.p_values) and min(self.p_values) >= alpha


@dataclass(frozen=True)
class WindowsPlan:
    """`labels` name the fits of each window. `digest` identifies the data, wherever kept.

    `units` are those of the variables before any transform. Version 1 did not keep them.
    """

    kind: ClassVar = "windows"

    request: dict[str, Any]
    windowing: Windowing
    labels: tuple[str, ...]
    variables: tuple[str, ...]
    physical: bool
    synthetic: bool
    credit: str
    notes: tuple[str, ...]
    digest: str
    windows: tuple[Window, ...]
    units: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        Request.from_dict(self.request)
        count = len(self.variables)
        if not (
            count and self.windows and 0 < len(set(self.labels)) == len(self.labels) <= _MOST_MODELS
        ):
            raise InputError("the plan needs variables, windows, and a few models")
        for window in self.windows:
            wind = {len(window.wind_mean), len(window.wind_sd)}
            if len(window.p_values) not in (0, count) or wind not in ({0}, {2 * count}):
                raise InputError("a window does not match the variables")

    @property
    def velocity_unit(self) -> str:
        return "m/s" if self.physical else "data units"

    @property
    def mse_unit(self) -> str:
        transform = self.request["preparation"].get("transform", "none")
        if transform == "log":
            return "natural logarithm, squared"
        unit = " and ".join(dict.fromkeys(unit or "data units" for unit in self.units or [""]))
        return unit if transform == "sqrt" else f"{unit}, squared"

    def chosen(self) -> list[int]:
        """The windows to fit."""
        filtered, alpha = self.windowing.stationary, self.windowing.alpha
        return [
            index
            for index, window in enumerate(self.windows)
            if window.problem is None and (not filtered or window.passes(alpha))
        ]

    def key(self, index: int, label: str) -> str:
        return f"{self.windows[index].start}/{label}"

    def fit_keys(self) -> list[str]:
        labels = [*self.labels, LOCAL_FITS] if self.windowing.motion else self.labels
        return [self.key(index, label) for index in self.chosen() for label in labels]

    def settings(self) -> dict[str, Any]:
        """What must stay the same for a run to be resumed. The files may have moved."""
        request = Request.from_dict(self.request)
        return {
            **request.selection.to_dict(),
            **asdict(request.preparation),
            **settings_dict(request.settings),
            **asdict(replace(self.windowing, motion=False)),
            "models": self.labels,
            "digest": self.digest,
        }

    def extended_by(self, wanted: Any) -> WindowsPlan:
        """The plan to resume with. Motion changes no fit, so a later run may add it."""
        motion = self.windowing.motion or wanted.windowing.motion
        return replace(self, windowing=replace(self.windowing, motion=motion), units=wanted.units)

    def check(self, outcome: Outcome) -> None:
        fit, motion = outcome.fit, outcome.motion
        if not outcome.error and outcome.key.endswith(LOCAL_FITS) != bool(motion):
            raise InputError("its figures are not of its key's kind")
        paired: list[Any] = [motion.mean, motion.sd] if motion else []
        single: list[Any] = [motion.rms_error, motion.resolved] if motion else []
        if fit and (velocity := fit.velocity):
            paired += [velocity.mean, velocity.sd, velocity.mean_se, velocity.sd_se]
            single += [velocity.resolved]
        if fit and fit.wind:
            named = vars(fit.wind).items()
            single += [v for name, v in named if isinstance(v, tuple) and name != "causes"]
        count = len(self.variables)
        if any(len(v) != 2 * count for v in paired) or any(len(v) != count for v in single):
            raise InputError("a velocity does not match the variables")


class Record:
    """The selected steps, read one window at a time so that memory follows the window."""

    def __init__(self, request: Request, source: Source | None, length: int) -> None:
        self._request, self._source, self._length = request, source, length
        if source is None:
            self.stamps = [str(stamp) for stamp in request.dataset["stamp"].values]
            return
        selection = request.selection
        from_start = source.size(selection.replace(every=1, steps=None)).n_times
        stamps = source.stamps(next(iter(selection.variables), None))
        self.stamps = stamps[-from_start :: selection.every][: selection.steps]

    def request(self, first: int) -> Request:
        selection = self._request.selection.replace(start=self.stamps[first], steps=self._length)
        return replace(self._request, selection=selection)

    def read(self, first: int) -> xr.Dataset:
        if self._source is not None:
            return self._source.select(self.request(first).selection)
        window = self._request.dataset.isel(time=slice(first, first + self._length))
        return window.assign_coords(t=window["t"] - window["t"][0].item())


class WindowsWork:
    """Reads every window once, to test it and to identify the data. Made by `opened`."""

    def __init__(self, request: Request, source: Source | None, windowing: Windowing) -> None:
        self._record = record = Record(request, source, windowing.length)
        firsts = range(0, len(record.stamps) - windowing.length + 1, windowing.stride or 1)
        if not firsts:
            raise InputError(
                f"The record has {len(record.stamps)} steps, and a window needs "
                f"{windowing.length}. Add files, or lower `length` or `every`."
            )
        self._firsts = {record.stamps[first]: first for first in firsts}
        self._variants = _variants(request, windowing)
        self._transform = request.preparation.transform
        self.bytes_per_fit = self._size_checked(source)

        digest, windows, example = hashlib.sha256(), [], None
        for stamp, first in self._firsts.items():
            digest.update(stamp.encode())
            try:
                prepared = prepare(record.read(first), request.preparation)
                windows.append(_described(stamp, prepared))
            except InputError as error:
                windows.append(Window(stamp, problem=str(error)))
                continue
            example = example or prepared
            for array in (prepared.native.variables.get(name) for name in _HASHED):
                if array is not None:
                    # Single precision, so that the last digit of another machine does not count.
                    digest.update(np.nan_to_num(array.values, nan=np.inf).astype("<f4").tobytes())
        if example is None:
            raise InputError(f"No window can be fitted. In the first: {windows[0].problem}")
        if windowing.stationary and not any(window.p_values for window in windows):
            raise InputError(next(window.test_note for window in windows if window.test_note))
        attrs = example.dataset.attrs
        if windowing.motion and "grid_shape" not in attrs:
            raise InputError("A map of motion needs an evenly spaced grid. Leave out `motion`.")
        self.plan = WindowsPlan(
            request=request.to_dict(),
            windowing=windowing,
            labels=tuple(self._variants),
            variables=example.labels,
            physical=example.physical,
            synthetic=bool(attrs.get("synthetic", False)),
            credit=str(attrs.get("credit", "")),
            notes=tuple(attrs.get("notes", ())),
            digest=digest.hexdigest(),
            windows=tuple(windows),
            units=tuple(str(unit) for unit in example.dataset["units"].values),
        )

    def job(self, key: str) -> Callable[[], Found]:
        stamp, _, label = key.rpartition("/")
        dataset = self._record.read(self._firsts[stamp])
        if label == LOCAL_FITS:
            # The steps that are fitted, so that it has the same wind to answer to as the fits.
            return partial(map_window, dataset.isel(time=slice(-1)), self._transform)
        return partial(fit_window, replace(self._variants[label].holding(dataset), folder=None))

    def _size_checked(self, source: Source | None) -> float:
        first = self._record.request(0)
        size = check_size(first if source else first.holding(self._record.read(0)), source)
        if not size.fits:
            raise InputError(f"A window is too large. {size.message}")
        return size.memory_bytes or 1.0


@contextmanager
def opened(request: Request, windowing: Windowing) -> Iterator[WindowsWork]:
    request = replace(request, preparation=replace(request.preparation, holdout=True))
    with ExitStack() as stack:
        source = None if request.labelled else stack.enter_context(request.open())
        yield WindowsWork(request, source, windowing)


def fit_window(request: Request) -> Figures:
    from explorer.analysis.fitting import run

    return Figures.of(run(request))


def map_window(dataset: xr.Dataset, transform: str) -> WindowMotion:
    from explorer.analysis.motion import estimate_motion

    found = estimate_motion(dataset, transform)
    cells, both = found["u"].dims[1:], found[["u", "v"]].to_dataarray("component")
    both = both.transpose("variable", "component", ...)
    errors = found.get("rms_error", found["resolved"] * np.nan)
    figures = both.mean(cells), both.std(cells), errors, found["resolved"]
    return WindowMotion(*(finite_or_none(each.values.ravel()) for each in figures))


def _variants(request: Request, windowing: Windowing) -> dict[str, Request]:
    models: Sequence[str] | None = windowing.models
    if windowing.forms and models:
        if len(models) > 1:
            raise InputError("`forms` compares the forms of one model. Name only one in `models`.")
        request, models = (
            replace(request, settings=replace(request.settings, model=models[0])),
            None,
        )
    return chosen_variants(request, models, windowing.forms)


def _described(stamp: str, prepared: Prepared) -> Window:
    window = Window(stamp, None, *_tested(prepared))
    if (vectors := prepared.wind) is None:
        return window
    wind = check_wind(vectors, None, prepared.labels)
    return replace(window, wind_mean=wind.mean, wind_sd=wind.sd)


def _tested(prepared: Prepared) -> tuple[tuple[float, ...], str]:
    """As in the paper: each variable's least-squares residuals, the held-out step included."""
    from explorer.analysis.diagnostics import residuals
    from kernels.diagnostics.stationarity import stationarity

    grid_shape = prepared.dataset.attrs.get("grid_shape")
    fields = residuals(replace(prepared, n_fitted_steps=len(prepared.times)))["residual"].values
    try:
        tests = [stationarity(f, prepared.sites, prepared.times, grid_shape) for f in fields]
    except InputError as error:
        return (), str(error)
    label, worst = min(zip(prepared.labels, tests, strict=True), key=lambda pair: pair[1].p_value)
    note = f"{worst.strongest.quantity} of {label}, between {worst.strongest.parts}"
    return tuple(test.p_value for test in tests), note
