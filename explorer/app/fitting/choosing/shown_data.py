"""The data that a figure is about, ready to draw."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from explorer.analysis.wind import wind_vectors
from explorer.plots import captions
from explorer.plots.cloud import MAX_DRAWN_VARIABLES, Cloud, shade

if TYPE_CHECKING:
    import xarray as xr

    from explorer.analysis.result import Result
    from explorer.app.jobs.tasks import MotionMapped
    from kernels import Model


@dataclass(frozen=True, eq=False)
class ShownData:
    """One loaded selection. A fit is drawn only over the very data that it was made from.

    `dataset` is None for a saved result whose files are out of reach; `truth` is the model behind
    a simulated field. Two readings with one `key` give the same data. `motions` holds the maps
    made so far, by transform.
    """

    name: str
    period: tuple[str, str]
    labels: tuple[str, ...]
    physical: bool
    synthetic: bool
    cloud: Cloud | None
    dataset: xr.Dataset | None = None
    truth: Model | None = None
    key: object = None
    motions: dict[str, MotionMapped] = field(default_factory=dict)

    @classmethod
    def of_dataset(
        cls, name: str, dataset: xr.Dataset, truth: Model | None = None, key: object = None
    ) -> ShownData:
        stamps = dataset["stamp"].values
        return cls(
            name=name,
            period=(str(stamps[0]), str(stamps[-1])),
            labels=tuple(str(label) for label in dataset["variable"].values),
            physical=bool(dataset.attrs["physical"]),
            synthetic=bool(dataset.attrs["synthetic"]),
            cloud=_cloud(wind_vectors(dataset)),
            dataset=dataset,
            truth=truth,
            key=key,
        )

    @classmethod
    def of_result(cls, name: str, result: Result) -> ShownData:
        data = result.data
        cloud = _cloud(result.wind.vectors() if result.wind else None)
        return cls(name, data.stamps, data.variables, data.physical, data.synthetic, cloud)

    @property
    def title(self) -> str:
        return labelled_title(self.name, self.synthetic)

    @property
    def when(self) -> str:
        return captions.period(*self.period)

    @property
    def mappable(self) -> bool:
        """Whether to map the motion: a simulated field has one velocity, and no wind to map."""
        return self.dataset is not None and "grid_shape" in self.dataset.attrs and not self.truth

    @property
    def n_bytes(self) -> int:
        held = [self.dataset, *(motion.dataset for motion in self.motions.values())]
        return sum(dataset.nbytes for dataset in held if dataset is not None)

    @property
    def cloud_name(self) -> str:
        return "Draws from the truth" if self.truth else "Wind"


def labelled_title(name: str, synthetic: bool) -> str:
    """The label goes first, where no shortening of a long name can lose it."""
    unlabelled = synthetic and not name.lower().startswith(("synthetic", "simulated"))
    return f"Synthetic: {name.removesuffix(' (synthetic)')}" if unlabelled else name


def _cloud(vectors: np.ndarray | None) -> Cloud | None:
    return None if vectors is None else shade(vectors[:, : 2 * MAX_DRAWN_VARIABLES])
