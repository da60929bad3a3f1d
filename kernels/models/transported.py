"""What the models with transport share: random velocities, two forms, and decay."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels import checks
from kernels.models.base import ABSENT, Model
from kernels.models.velocity import VelocityLaw


@dataclass(frozen=True, eq=False, kw_only=True)
class Transported(Model):
    transported = True
    mu_v: np.ndarray
    sigma_v: np.ndarray
    decay_rate: np.ndarray = ABSENT

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return super().shapes() | {"decay_rate": ()}

    def check(self) -> None:
        checks.check_covariance("sigma_v", self.sigma_v)

    @property
    def label(self) -> str:
        return f"{self.name}, {self.form} form{' with decay' if self.decay_rate else ''}"

    def decay(self, lag: np.ndarray) -> np.ndarray:
        """exp(−λ |u|) for P time lags."""
        return np.exp(-self.decay_rate[..., None] * np.abs(lag))

    @abstractmethod
    def horizontal_velocities(self) -> tuple[np.ndarray, np.ndarray]:
        """`mu_v` (2k,) and `sigma_v` (2k, 2k), with one velocity for each `smoothness`."""

    def closed_spread_ratio(self) -> np.ndarray:
        """Physical variance of velocity ÷ `sigma_v` in the closed form; broadcasts to `sigma_v`."""
        return (2 * self.smoothness * self.range**2)[:, None, None]

    def with_form(self, form: str) -> Self:
        if form == self.form:
            return self
        power = 1 if form == "gaussian" else -1
        return self.replace(form=form, sigma_v=self.sigma_v * self.closed_spread_ratio() ** power)

    def velocity_law(self) -> VelocityLaw:
        mean, sigma = self.horizontal_velocities()
        sd = np.sqrt(np.maximum(np.diag(sigma), 0))
        divisor = np.where(sd > 0, sd, 1)
        correlation = np.clip(sigma / np.outer(divisor, divisor), -1, 1)
        np.fill_diagonal(correlation, 1)
        joint = not self.stationary_in_time
        if self.form == "gaussian":
            return VelocityLaw(mean, sd, correlation, None, joint)
        physical = sd * np.repeat(np.sqrt(2 * self.smoothness) * self.range, 2)
        return VelocityLaw(mean, physical, correlation, np.repeat(self.smoothness, 2), joint)


def block_diagonal(blocks: np.ndarray) -> np.ndarray:
    """(k, d, d) → (k d, k d)."""
    count, size, _ = blocks.shape
    return np.einsum("ij,iab->iajb", np.eye(count), blocks).reshape(count * size, count * size)


@dataclass(frozen=True, eq=False, kw_only=True)
class IndependentlyTransported(Transported):
    """Fields that each have their own range, smoothness and velocity."""

    def shapes(self) -> dict[str, tuple[int, ...]]:
        count = self.smoothness.size
        return super().shapes() | {"range": (count,), "mu_v": (count, 2), "sigma_v": (count, 2, 2)}

    def horizontal_velocities(self) -> tuple[np.ndarray, np.ndarray]:
        return self.mu_v.ravel(), block_diagonal(self.sigma_v)
