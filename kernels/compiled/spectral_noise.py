"""Normal noise for the spectral sampler, straight from a generator's state."""

import numpy as np

from kernels.compiled.jit import compiled
from kernels.compiled.spectral_lanes import LANES, load, log, sqrt, store


@compiled
def fill_normal(state: np.ndarray, noise: np.ndarray) -> None:
    """Fill `noise` (slice, 2, n) by Box and Muller's method, with n a multiple of LANES.

    The bits are those that NumPy's SFC64 gives from `state`, which is left as it was.
    """
    size = noise.shape[2]
    words = np.empty(size, np.uint64)
    halves = words.view(np.uint32)
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for first in range(0, noise.size, 2 * size):
        for k in range(size):
            word = words[k] = a + b + counter
            counter += np.uint64(1)
            a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
            c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        for k in range(0, size, LANES):
            radius = sqrt(-2.0 * log((load(halves, k) + 0.5) * 2.0**-32))
            # Half of the angle less π is small enough for short series, good to 1e-9.
            half = load(halves, size + k) * (np.pi * 2.0**-32) - np.pi / 2
            square = half * half
            sine = cosine = 0.0 * half + 1.0
            for n in range(14, 0, -2):
                sine = 1.0 - (1.0 / (n * (n + 1))) * square * sine
                cosine = 1.0 - (1.0 / (n * (n - 1))) * square * cosine
            sine = sine * half
            store(noise, first + k, radius * (sine * sine - cosine * cosine))
            store(noise, first + size + k, -2.0 * radius * sine * cosine)
