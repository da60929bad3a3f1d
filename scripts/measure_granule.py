"""Peak memory of cutting the paper's box from a made-up 4 GB global granule.

The granule has MERRA-2's grid and chunks, and is written to a temporary folder. Linux or macOS.

    python scripts/measure_granule.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

from explorer.sources.merra2.specification import SUMS

NAMES = (*SUMS["black carbon"], *SUMS["organic carbon"], "SO2", "SO4", "U", "V", "T")
CUT = """
import resource, sys
import explorer.sources.readers.grids.netcdf, h5py
from explorer.sources.merra2.specification import PAPER_SELECTION
from explorer.sources.source import load

def peak():
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte

before = peak()
data = load(sys.argv[1], PAPER_SELECTION.replace(covariates=("organic carbon", "SO2", "SO4")))
print(f"{data.variables['value'].size:,} values; "
      f"peak memory {before:.0f} MB after imports, {peak():.0f} MB after the cut")
"""


def write_granule(path):
    axes = {"time": 180 * np.arange(8), "lev": np.arange(1, 73)}
    axes |= {"lat": 0.5 * np.arange(361) - 90, "lon": 0.625 * np.arange(576) - 180}
    rng = np.random.default_rng(0)
    with netCDF4.Dataset(path, "w") as file:
        file.ShortName = "M2I3NVAER"
        for name, values in axes.items():
            file.createDimension(name, values.size)
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].units = "minutes since 2019-01-13"
        for name in NAMES:
            variable = file.createVariable(name, "f4", tuple(axes), chunksizes=(1, 1, 91, 144))
            variable.set_var_chunk_cache(size=1 << 20)
            noise = rng.random((8, 361, 576), "float32")
            for level in range(72):
                variable[:, level] = noise


if __name__ == "__main__":
    if len(sys.argv) > 1:
        write_granule(sys.argv[1])
    else:
        # Both steps run apart from this process, since a child inherits its parent's peak.
        with tempfile.TemporaryDirectory() as folder:
            granule = Path(folder) / "granule.nc4"
            subprocess.run([sys.executable, __file__, granule], check=True)
            print(f"Granule: {granule.stat().st_size / 1e9:.1f} GB", flush=True)
            subprocess.run([sys.executable, "-c", CUT, granule], check=True)
