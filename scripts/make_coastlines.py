"""Write data/coastlines.npz from Natural Earth's 1:50m land, as the npm package world-atlas has it.

npm pack world-atlas@2 && tar xzf world-atlas-2*.tgz
python scripts/make_coastlines.py package/land-50m.json
"""

import json
import sys
from pathlib import Path

import numpy as np

from explorer.sources.bundled import COASTLINE_BREAK, COASTLINE_UNITS_PER_DEGREE, data_folder


def lines(topology):
    """TopoJSON's arcs, broken where they jump the date line or only close a polygon."""
    for arc in topology["arcs"]:
        points = np.cumsum(arc, axis=0) * topology["transform"]["scale"]
        points += topology["transform"]["translate"]
        on_seam = (np.abs(points[:, 0]) > 179.99) | (points[:, 1] < -89)
        unreal = (np.abs(np.diff(points[:, 0])) > 180) | (on_seam[:-1] & on_seam[1:])
        yield from (part for part in np.split(points, np.flatnonzero(unreal) + 1) if len(part) > 1)


if __name__ == "__main__":
    parts = []
    for line in lines(json.loads(Path(sys.argv[1]).read_text())):
        parts += [np.rint(line * COASTLINE_UNITS_PER_DEGREE), [[COASTLINE_BREAK] * 2]]
    points = np.ascontiguousarray(np.concatenate(parts).T, dtype="int16")
    np.savez_compressed(data_folder() / "coastlines.npz", points=points)
