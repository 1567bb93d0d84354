"""Elkettani and Mentagui's bounds on how far kriging and PLS move when the covariance changes."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geoest._types import Floats


def relative_change(before: Floats | float, after: Floats | float) -> float:
    """|after - before| / |before|, which is 0 if nothing changed and infinite if 0 did."""
    change, size = math.hypot(*np.atleast_1d(after - before)), math.hypot(*np.atleast_1d(before))
    return change / size if size else math.inf if change else 0.0


@dataclass(frozen=True)
class Equations:
    """K and c at one place, with the weights that simple kriging and one-component PLS draw from them."""

    matrix: Floats
    covariances: Floats
    kriging: Floats
    pls: Floats

    @cached_property
    def eigenvalues(self) -> Floats:
        return np.asarray(np.linalg.eigvalsh(self.matrix), dtype=np.float64)

    @property
    def condition_number(self) -> float:
        return float(self.eigenvalues[-1] / self.eigenvalues[0]) if self.eigenvalues[0] > 0 else math.inf

    @property
    def rayleigh(self) -> float:
        """c'Kc / c'c: the PLS weights are c over this."""
        direction = self.covariances / math.hypot(*self.covariances)
        return float(direction @ self.matrix @ direction)


def perturbation(before: Equations, after: Equations) -> float:
    """delta: the larger of the relative changes in K and in c, in the 2-norm."""
    in_matrix = _spectral_norm(after.matrix - before.matrix) / float(before.eigenvalues[-1])
    return max(in_matrix, relative_change(before.covariances, after.covariances))


def bounds(before: Equations, after: Equations) -> pd.DataFrame:
    """A row for each bound: what was observed, its bound, and the reason where there is none."""
    columns = ["quantity", "observed", "bound", "reason"]
    if before.covariances.any() and after.covariances.any():
        rows = [_row(name, *each) for name, each in zip(QUANTITIES, _inequalities(before, after), strict=True)]
    else:
        rows = [(name, math.nan, math.nan, "no neighbour is correlated with the place") for name in QUANTITIES]
    return pd.DataFrame(rows, columns=columns).set_index("quantity")


QUANTITIES = (
    "norm_ratio",
    "simple_weights",
    "pls_weights",
    "pls_weights_rayleigh",
    "weights_gap",
    "inverse_gap",
    "simple_explained",
    "pls_explained",
)


def _inequalities(before: Equations, after: Equations) -> list[tuple[float, float, float]]:
    """For each quantity: its value, and the a and b of its bound a / (1 - b), which needs b < 1."""
    tau, delta = before.condition_number, perturbation(before, after)
    product = delta * tau
    kriging, pls = relative_change(before.kriging, after.kriging), relative_change(before.pls, after.pls)
    norms = math.hypot(*before.kriging), math.hypot(*before.pls)
    growth = after.rayleigh / before.rayleigh
    inverse = _spectral_norm(np.linalg.inv(after.matrix) - np.linalg.inv(before.matrix)) * before.eigenvalues[0]
    explained = [
        relative_change(float(before.covariances @ old), float(after.covariances @ new))
        for old, new in ((before.kriging, after.kriging), (before.pls, after.pls))
    ]
    return [
        (max(norms) / min(norms) if min(norms) else math.nan, tau, 0.0),
        (kriging, 2 * product, product),
        (pls, 4 * delta * (1 + tau), 4 * product),
        (pls, (abs(growth - 1) + delta) / growth, 0.0),
        (abs(pls - kriging), 6 * delta * (1 + tau), 4 * product),
        (abs(kriging - inverse), 3 * product, product),
        (explained[0], 2 * product * (tau + 1), product),
        (explained[1], 2 * delta * (3 + tau * tau), 4 * product),
    ]


def _row(name: str, observed: float, numerator: float, load: float) -> tuple[str, float, float, str]:
    if load < 1:
        return name, observed, numerator / (1 - load), ""
    return name, observed, math.nan, f"needs a perturbation {load:.3g} times smaller"


def _spectral_norm(symmetric: Floats) -> float:
    return float(np.abs(np.linalg.eigvalsh(symmetric)).max())
