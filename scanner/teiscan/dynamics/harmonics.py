"""The non-spherical part of the Moon's gravity, by Cunningham's recursion in normalised form."""

import math
from dataclasses import dataclass

import numpy as np

from teiscan.compiled import kernel
from teiscan.dynamics.vectors import Array, Vector


@dataclass(frozen=True, eq=False)
class LunarField:
    """Fully normalised coefficients in the Moon's principal axes."""

    name: str
    radius_km: float
    cosine: Array  # [degree, order]
    sine: Array

    @property
    def degree(self) -> int:
        return len(self.cosine) - 1

    @property
    def coefficients(self) -> Array:
        """C, S, then the recursion's two factors and the gradient's three, each to one degree more."""
        n, m = np.indices((self.degree + 2, self.degree + 2), dtype=float)
        ratio = (2 * n + 1) / (2 * n + 3)
        with np.errstate(all="ignore"):
            factors = np.sqrt(
                [
                    (4 * n * n - 1) / (n * n - m * m),
                    (2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * (n * n - m * m)),
                    ratio * (n + m + 1) * (n + m + 2) * np.where(m == 0, 0.5, 0.25),
                    ratio * (n - m + 1) * (n - m + 2) * np.where(m == 1, 0.5, 0.25),
                    ratio * (n + m + 1) * (n - m + 1),
                ]
            )
        padded = np.pad([self.cosine, self.sine], ((0, 0), (0, 1), (0, 1)))
        return np.concatenate([padded, np.where(np.isfinite(factors), factors, 0.0)])


@kernel
def felt_degree(table: Array, radius_km: float, distance_km: float) -> int:
    """The degree beyond which terms have faded by 1e-9 at this distance."""
    fading = math.log(max(distance_km / radius_km, 1.001))
    return int(min(table.shape[1] - 2.0, 2 + 20.7 / fading))


@kernel
def field_acceleration(table: Array, gm: float, radius_km: float, r: Vector) -> Vector:
    """Degrees 2 and up at a position in principal axes."""
    square = r[0] * r[0] + r[1] * r[1] + r[2] * r[2]
    degree = felt_degree(table, radius_km, math.sqrt(square))
    x, y, z, rho = (
        r[0] * radius_km / square,
        r[1] * radius_km / square,
        r[2] * radius_km / square,
        radius_km**2 / square,
    )
    v, w = np.zeros((degree + 2, degree + 2)), np.zeros((degree + 2, degree + 2))
    v[0, 0] = math.sqrt(rho)
    for n in range(1, degree + 2):
        for m in range(n):
            before = max(n - 2, 0)
            v[n, m] = table[2, n, m] * z * v[n - 1, m] - table[3, n, m] * rho * v[before, m]
            w[n, m] = table[2, n, m] * z * w[n - 1, m] - table[3, n, m] * rho * w[before, m]
        sectoral = math.sqrt(3.0 if n == 1 else (2 * n + 1) / (2 * n))
        v[n, n] = sectoral * (x * v[n - 1, n - 1] - y * w[n - 1, n - 1])
        w[n, n] = sectoral * (x * w[n - 1, n - 1] + y * v[n - 1, n - 1])
    ax = ay = az = 0.0
    for n in range(2, degree + 1):
        for m in range(n + 1):
            c, s = table[0, n, m], table[1, n, m]
            ax -= table[4, n, m] * (c * v[n + 1, m + 1] + s * w[n + 1, m + 1])
            ay -= table[4, n, m] * (c * w[n + 1, m + 1] - s * v[n + 1, m + 1])
            az -= table[6, n, m] * (c * v[n + 1, m] + s * w[n + 1, m])
            if m > 0:
                ax += table[5, n, m] * (c * v[n + 1, m - 1] + s * w[n + 1, m - 1])
                ay -= table[5, n, m] * (c * w[n + 1, m - 1] - s * v[n + 1, m - 1])
    k = gm / radius_km**2
    return k * ax, k * ay, k * az
