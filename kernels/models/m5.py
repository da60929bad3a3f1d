"""M5: the Gneiting–Matérn model, which has no transport."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kernels.models.base import Marginals
from kernels.models.parsimonious import Parsimonious
from kernels.terms import Terms


@dataclass(frozen=True, eq=False, kw_only=True)
class M5(Parsimonious):
    """ρ_ij σ_i σ_j ψ^(−b) M(|h| / (a ψ^(b/2)); ν_ij), with ψ = |u|^(2ξ) / α + 1.

    That is the closed form with no shift and I + S = ψ^b I.
    """

    name = "M5"
    title = "no transport"
    description = "M5 lets patterns change where they stand."
    alpha: np.ndarray
    xi: np.ndarray
    b: np.ndarray

    def __post_init__(self) -> None:
        object.__setattr__(self, "form", "closed")
        super().__post_init__()

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return super().shapes() | {"alpha": (), "xi": (), "b": ()}

    def check(self) -> None:
        self.check_rho()

    def terms(self, i: np.ndarray, j: np.ndarray, t1: np.ndarray, t2: np.ndarray) -> Terms:
        lag = np.abs(np.subtract(t1, t2, dtype=float))
        power = (lag > 0) * np.where(lag > 0, lag, 1) ** (2 * self.xi[..., None])
        widening = (power / self.alpha[..., None] + 1) ** self.b[..., None] - 1
        spread = widening[..., None, None, None] * np.eye(2)
        return Terms.of("closed", *self.spatial(i, j), np.zeros(2), spread)

    def velocity_law(self) -> None:
        return None

    def with_form(self, form: str) -> Self:
        return self

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in super().to_dict().items() if name != "form"}

    @classmethod
    def starts(cls, marginals: Marginals, **given: Any) -> list[Self]:
        spatial = cls.spatial_start(marginals)
        return [
            cls(alpha=steps * marginals.time_step**1.6, xi=0.8, b=0.8, **spatial)  # type: ignore[arg-type]
            for steps in (1.0, 20.0)
        ]
