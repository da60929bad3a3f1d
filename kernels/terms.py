"""The one shape to which every model reduces."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Terms:
    """P covariance functions of the lag h, each a sum of R transported Matérn correlations.

    With d = (hx, hy, 0) − shift and S = spread, one term is `scale` times

        closed:    M(sqrt(dᵀ (I + S)⁻¹ d) / range; smoothness) / sqrt|I + S|
        gaussian:  the average of M(|d − e| / range; smoothness) over e ~ N(0, S)

    Shapes: scale, smoothness and range (P, R); shift (P, R, 3); spread (P, R, 3, 3).
    Derivatives with respect to Q parameters use the same class with a leading axis Q.
    """

    form: str
    scale: np.ndarray
    smoothness: np.ndarray
    range: np.ndarray
    shift: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(
        cls,
        form: str,
        scale: np.ndarray,
        smoothness: np.ndarray,
        range_: np.ndarray,
        shift: np.ndarray,
        spread: np.ndarray,
    ) -> "Terms":
        """Broadcast everything against `scale`, and pad planar transport to three dimensions."""
        dimensions = shift.shape[-1]
        full_shift = np.zeros((*scale.shape, 3), shift.dtype)
        full_shift[..., :dimensions] = shift
        full_spread = np.zeros((*scale.shape, 3, 3), spread.dtype)
        full_spread[..., :dimensions, :dimensions] = spread
        zeros = np.zeros(scale.shape)
        return cls(form, scale, smoothness + zeros, range_ + zeros, full_shift, full_spread)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return self.scale, self.smoothness, self.range, self.shift, self.spread
