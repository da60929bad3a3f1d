"""Sums of waves as matrix products, in single precision.

BLAS would wake its threads for these small products, and on a busy machine wait for them.
"""

import numpy as np

from kernels.compiled.jit import compiled
from kernels.compiled.spectral_lanes import SINGLE_LANES, load_singles, store


@compiled
def fold(coefficients: np.ndarray) -> np.ndarray:
    """Rows X(k), k = −n … n − 1, as the factors of cos kθ (k = 0 … n) and then sin kθ (1 … n).

    Each gives two rows: for the real part of Σ X(k) exp(i k θ), and for its imaginary part.
    """
    count, n = len(coefficients), coefficients.shape[1] // 2
    folded = np.empty((count, 2, 2 * n + 1), np.float32)
    for row in range(count):
        ahead, behind = coefficients[row, n:], coefficients[row, n::-1]
        real, imaginary = folded[row, 0], folded[row, 1]
        for k in range(np.uint64(1), np.uint64(n)):
            even, odd, sine = ahead[k] + behind[k], ahead[k] - behind[k], k + np.uint64(n)
            real[k], real[sine] = even.real, -odd.imag
            imaginary[k], imaginary[sine] = even.imag, odd.real
        real[0], real[n], real[-1] = ahead[0].real, behind[n].real, behind[n].imag
        imaginary[0], imaginary[n], imaginary[-1] = ahead[0].imag, behind[n].imag, -behind[n].real
    return folded.reshape(2 * count, -1)


@compiled
def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left (m, k) @ right (batch, k, n), with n a multiple of SINGLE_LANES."""
    (height, depth), width = left.shape, right.shape[2]
    out = np.empty((len(right), height, width), np.float32)
    # It starts on a cache line, so that no vector straddles two.
    padded = np.empty(depth * SINGLE_LANES + 16, np.float32)
    block = padded[-np.int64(padded.ctypes.data) // 4 % 16 :]
    for batch in range(len(right)):
        for start in range(0, width, SINGLE_LANES):
            for step in range(depth):
                line = load_singles(right, (batch * depth + step) * width + start)
                store(block, step * SINGLE_LANES, line)
            for i in range(0, height, 4):
                j, k, m = min(i + 1, height - 1), min(i + 2, height - 1), min(i + 3, height - 1)
                first, second, third, fourth = left[i], left[j], left[k], left[m]
                a = b = c = d = np.float32(0) * load_singles(block, 0)
                for step in range(depth):
                    line = load_singles(block, step * SINGLE_LANES)
                    a, b = a + first[step] * line, b + second[step] * line
                    c, d = c + third[step] * line, d + fourth[step] * line
                at = batch * height * width + start
                store(out, at + i * width, a)
                store(out, at + j * width, b)
                store(out, at + k * width, c)
                store(out, at + m * width, d)
    return out
