import tracemalloc
from contextlib import nullcontext

import netCDF4
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from explorer.sources.readers.grids import arrays
from explorer.sources.selecting.selection import Selection
from explorer.sources.source import load

SHAPE = {"a": 7, "b": 90, "c": 120}
VALUES = np.arange(7 * 90 * 120.0).reshape(7, 90, 120)


@given(
    st.fixed_dictionaries(
        {d: st.sets(st.integers(0, n - 1), min_size=1) for d, n in SHAPE.items()}
    ),
    st.permutations("abc"),
    st.sampled_from([50, 4_000_000]),
)
def test_reading_by_windows_equals_plain_indexing(chosen, order, window_cells):
    stored = arrays.StoredArray(
        "v", ("a", "b", "c"), VALUES.shape, VALUES.dtype, {}, lambda: nullcontext(VALUES)
    )
    indices = {dim: np.array(sorted(chosen[dim])) for dim in order}
    usual, arrays._WINDOW_CELLS = arrays._WINDOW_CELLS, window_cells
    try:
        taken = stored.take(indices)
    finally:
        arrays._WINDOW_CELLS = usual
    expected = VALUES.transpose(["abc".index(dim) for dim in order])[np.ix_(*indices.values())]
    np.testing.assert_array_equal(taken, expected)


def test_memory_follows_the_selection_not_the_granule(tmp_path):
    axes = {"time": np.arange(8) * 180, "lev": np.arange(1, 73)}
    axes |= {"lat": np.linspace(-90, 90, 361), "lon": np.arange(576) * 0.625 - 180}
    with netCDF4.Dataset(tmp_path / "global.nc4", "w") as file:
        for name, values in axes.items():
            file.createDimension(name, values.size)
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].units = "minutes since 2019-01-13"
        so4 = file.createVariable("SO4", "f4", tuple(axes), chunksizes=(1, 1, 91, 144))
        so4[:, 67, 200:250, 340:380] = np.random.default_rng(0).random((8, 50, 40))
    selection = Selection(variables=("SO4",), levels=(68,), bbox=(35, 12, 50, 30))
    load(tmp_path / "global.nc4", selection)  # imports are not part of the measurement
    tracemalloc.start()
    result = load(tmp_path / "global.nc4", selection)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(result["value"].values).sum() == 8 * 37 * 25
    assert peak < 2e6  # one level of the variable is 6.7 MB
