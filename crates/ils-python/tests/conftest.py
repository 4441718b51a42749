"""The problem that most tests solve."""

from dataclasses import dataclass

import numpy as np
import pytest


@dataclass(frozen=True)
class Case:
    """Small integers, which every dtype holds exactly. The first `p` rows count positively."""

    a: np.ndarray
    b: np.ndarray
    p: int

    @property
    def signs(self) -> np.ndarray:
        return np.where(np.arange(len(self.b)) < self.p, 1.0, -1.0)

    @property
    def x(self) -> np.ndarray:
        """From the normal equations, which are well conditioned here."""
        weighted = self.a.T * self.signs
        return np.linalg.solve(weighted @ self.a, weighted @ self.b)

    def check(self, x: np.ndarray) -> None:
        assert x.shape == self.x.shape
        assert np.linalg.norm(x - self.x) <= 1e-7 * np.linalg.norm(self.x)


@pytest.fixture
def case() -> Case:
    rng = np.random.default_rng(0)
    return Case(rng.integers(-9, 10, (80, 5)).astype(float), rng.integers(-9, 10, 80).astype(float), 70)
