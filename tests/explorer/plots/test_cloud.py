import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import ndimage

from explorer.plots.cloud import shade


def test_shading_follows_a_plain_histogram_of_a_million_vectors():
    vectors = np.random.default_rng(0).gamma([2, 9], size=(1_000_000, 2))
    vectors[::7] = np.nan
    cloud = shade(vectors)
    image = cloud.image(0, 1)
    counts = np.histogram2d(*vectors.T[::-1], image.shape, cloud.limits[::-1])[0]
    assert max(image.shape) <= 440
    assert image[counts > 0].min() >= 127
    np.testing.assert_array_equal(image > 0, ndimage.maximum_filter(counts, 3) > 0)
    assert image[counts > 100].min() > image[counts < 10].max()
    np.testing.assert_array_equal(cloud.image(1, 0), image.T)
    areas = cloud.densities.mean(axis=1) * np.ptp(cloud.limits, axis=1)
    np.testing.assert_allclose(areas, 1, atol=0.005)


def test_sessions_that_shade_at_once_each_get_their_own_cloud():
    winds = [np.random.default_rng(seed).normal(seed, 1, (20_000, 4)) for seed in range(6)]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(shade, winds))
    for vectors, cloud in zip(winds, together, strict=True):
        for pair, image in shade(vectors).images.items():
            np.testing.assert_array_equal(cloud.images[pair], image)


_READ_ONLY = """
import sys
import numpy as np
import explorer.api, explorer.cli, explorer.plots.cloud, explorer.plots.field, explorer.plots.laws
import explorer.app.fitting.figures.components
assert not {"holoviews", "datashader", "matplotlib"} & set(sys.modules)
try:
    import datashader
except RuntimeError:
    print(explorer.plots.cloud.shade(np.eye(2)).n)
"""


def test_imports_are_light_and_a_cloud_needs_no_cache_folder():
    # With only this locator and no folder named, numba is as it is in a read-only install.
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    ended = subprocess.run(
        [sys.executable, "-c", _READ_ONLY], env=os.environ | nowhere, capture_output=True, text=True
    )
    assert (ended.stdout, ended.returncode) == ("2\n", 0), ended.stderr
