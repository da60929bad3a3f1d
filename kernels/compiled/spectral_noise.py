"""Normal noise for the spectral sampler, straight from a generator's state."""

import math

import numpy as np

from kernels.compiled.jit import compiled
from kernels.compiled.spectral_lanes import LANES, load, log, sqrt, store

# Taylor's coefficients of (sin x) / x and of cos x, highest first; good to 1e-8 within ±π/2.
_SINE, _COSINE = (
    tuple((-1) ** n / math.factorial(2 * n + odd) for n in range(6, -1, -1)) for odd in (1, 0)
)


@compiled
def fill_normal(state: np.ndarray, noise: np.ndarray) -> None:
    """Fill `noise` (slice, 2, n) by Box and Muller's method, with n a multiple of LANES.

    The bits are those that NumPy's SFC64 gives from `state`, which is left as it was.
    """
    size = noise.shape[2]
    words = np.empty(2 * size, np.uint64)
    halves = words.view(np.uint32)
    a, b, c, counter = state[0], state[1], state[2], state[3]
    # Each word waits for the one before, so the next slice's are made beside this one's arithmetic.
    for number in range(-1, len(noise)):
        coming, ready, first = (number + 1) % 2 * size, number % 2 * 2 * size, 2 * number * size
        for k in range(0, size, LANES):
            for lane in range(LANES):
                word = words[np.uint64(coming + k + lane)] = a + b + counter
                counter += np.uint64(1)
                a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
                c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            if number < 0:
                continue
            # `half` is half of the angle less π, which keeps the series short.
            diameter = sqrt(-8.0 * log((load(halves, ready + k) + 0.5) * 2.0**-32))
            half = load(halves, ready + size + k) * (np.pi * 2.0**-32) - np.pi / 2
            square = half * half
            sine, cosine = _SINE[0] * square + _SINE[1], _COSINE[0] * square + _COSINE[1]
            for n in range(2, len(_SINE)):
                sine, cosine = sine * square + _SINE[n], cosine * square + _COSINE[n]
            sine = sine * half
            store(noise, first + k, diameter * (sine * sine - 0.5))
            store(noise, first + size + k, diameter * sine * (0.0 - cosine))
