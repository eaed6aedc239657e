"""The weights of a table's cost model: physics for its altitude and limits, plus a calibrated remainder.

The physics is the best conic departure, with two first-order corrections priced by its primer vector: the
V-infinity that an off-centre exit needs, and the Earth's tide. `scripts/calibrate` fits what is left.
"""

import math
from functools import lru_cache
from importlib.resources import files

import numpy as np

from teiscan.departures import finite
from teiscan.departures.finite import AFTER, BEFORE, POSITION, SPHERE, TIME
from teiscan.dynamics.vectors import Array, units
from teiscan_ephem.constants import DAY_S, GM_EARTH_KM3_S2, GM_MOON_KM3_S2, HOUR_S, MOON_RADIUS_KM
from teiscan_tables.costs import (
    FASTEST_KM_S,
    MEAN_DISTANCE_KM,
    PAIRS,
    SENSITIVITY_UNIT_PER_S,
    SLOWEST_KM_S,
    SPEED_POWERS,
    TERMS,
    CostModel,
    scaled_speed,
    terms,
)

# Impulses, and hours beyond a direct escape. For three impulses that is about the ellipse's period.
KINDS = ((1, 0), (2, 1), (2, 3), (2, 8), (3, 6), (3, 11), (3, 19), (3, 32), (3, 49), (3, 70))

_SPEEDS = (FASTEST_KM_S + SLOWEST_KM_S + (FASTEST_KM_S - SLOWEST_KM_S) * np.cos(np.linspace(0.15, 3, 7))) / 2
_TILTS = np.radians([1, 3, 6, 10, 15, 21, 28, 36, 45, 54, 63, 72, 80, 87])
_DRIFT_RAD_S = 2 * math.pi / (27.32 * DAY_S)
_SPEED_DRIFT_KM_S2 = 4e-7  # bounds the cost's rate through the size of V-infinity


def altitude_scale(altitude_km: float) -> float:
    """How calibration depends on altitude: 0 at 100 km, about 1 at 3,000 km."""
    return 2.65 * (1 - math.sqrt((MOON_RADIUS_KM + 100) / (MOON_RADIUS_KM + altitude_km)))


def kinds_for(altitude_km: float, max_apolune_km: float) -> list[int]:
    """The kinds whose ellipse is well clear of the orbit and of the highest apolune."""
    radius = MOON_RADIUS_KM + altitude_km

    def apolune(hours: float) -> float:
        return float(2 * (GM_MOON_KM3_S2 * (hours * HOUR_S / (2 * math.pi)) ** 2) ** (1 / 3) - radius)

    return [
        n
        for n, (count, hours) in enumerate(KINDS)
        if count < 3 or 2.5 * radius < apolune(hours) < max_apolune_km / 1.05
    ]


def conic_physics(kind: int, altitude_km: float, min_altitude_km: float, max_apolune_km: float) -> tuple[Array, float]:
    """A kind's weights before calibration, and its steepest cost for a radian of i_inf."""
    (count, hours), radius = KINDS[kind], MOON_RADIUS_KM + altitude_km
    speed, tilt = (a.ravel() for a in np.meshgrid(_SPEEDS, _TILTS))
    state = np.array([radius, 0, 0, 0, math.sqrt(GM_MOON_KM3_S2 / radius), 0])
    escape_s = np.vectorize(lambda v: finite.direct_escape_s(radius, v))

    def solve(more_speed: float, more_tilt: float) -> tuple[Array, Array]:
        i, v = tilt + more_tilt, speed + more_speed
        v_inf = v[:, None] * np.column_stack([np.cos(i), 0 * i, np.sin(i)])
        extra_s = hours * HOUR_S + escape_s(speed) - escape_s(v)  # the same time to the sphere
        floor = MOON_RADIUS_KM + min(min_altitude_km, altitude_km - 0.01)
        return finite.solve_departures(finite.request_rows(count, extra_s, state, v_inf, floor, max_apolune_km), 200)

    cost, rows = solve(0.0, 0.0)
    by_speed, by_tilt = (solve(0.005, 0.0)[0] - cost) / 0.005, (solve(0.0, 0.01)[0] - cost) / 0.01

    # Axes: along the asymptote, toward the orbit normal, and across.
    c, s, zero = np.cos(tilt), np.sin(tilt), 0 * tilt
    axes = np.array([[c, zero, s], [-s, zero, c], [zero, zero + 1, zero]]).transpose(2, 0, 1)

    def part(row: int, column: int) -> Array:
        return np.asarray(np.einsum("nij,nj->ni", axes, rows[:, row, column : column + 3]))

    def lasting(first: int, last: int) -> Array:
        return np.asarray(rows[:, last, TIME] - rows[:, first, TIME])[:, None]

    price = np.column_stack([by_speed, by_tilt / speed, zero])
    offset = part(SPHERE, POSITION) * [0, 1, 1]
    leaving = 0.52 * (part(count - 1, POSITION) + part(SPHERE, POSITION)) * lasting(count - 1, SPHERE)  # of r dt
    # Before the last hyperbola the tide does part of the second burn's work, in proportion to distance.
    second = units(part(1, AFTER) - part(1, BEFORE)) if count > 1 else 0 * price
    before = 0.6 * part(1, POSITION) * lasting(0, count - 1)
    base = cost + finite.AIM_PER_S * (price * offset).sum(1)  # The true sensitivity replaces the average one.
    return _fit(speed, tilt, base, (price, offset, leaving, second, before)), float(by_tilt[tilt < 1.2].max())


def _fit(speed: Array, tilt: Array, base: Array, vectors: tuple[Array, ...]) -> Array:
    """Weights that reproduce the conic results for normals all around the asymptote, on both sides of it."""
    n, around, side = (a.ravel() for a in np.meshgrid(np.arange(len(tilt)), np.arange(8) * math.pi / 4, [1.0, -1.0]))
    cos, sin = np.cos(around), np.sin(around)
    price, offset, leaving, second, before = (
        np.array([a[n, 0], side * a[n, 1] * cos + a[n, 2] * sin, side * a[n, 1] * sin - a[n, 2] * cos]) for a in vectors
    )
    effects = [SENSITIVITY_UNIT_PER_S * price[a] * offset[b] for a in range(3) for b in (1, 2)]
    for p, q in ((price, leaving), (second, before)):
        tide = [3 * p[a] * q[a] - (p * q).sum(0) if a == b else 3 * (p[a] * q[b] + p[b] * q[a]) for a, b in PAIRS]
        effects += [-GM_EARTH_KM3_S2 / MEAN_DISTANCE_KM**3 * item for item in tide]
    shapes = terms(np.sin(side * tilt[n]), np.cos(tilt[n]) * cos, np.cos(tilt[n]) * sin)
    k = scaled_speed(speed[n])[:, None]

    def solve(powers: int, targets: Array) -> Array:
        design = np.hstack([k**power * shapes for power in range(powers)])
        normal = design.T @ design + 1e-9 * len(design) * np.eye(design.shape[1])
        return (
            np.linalg.solve(normal, design.T @ targets).reshape(powers, TERMS, -1).transpose(0, 2, 1).reshape(-1, TERMS)
        )

    return np.vstack([solve(SPEED_POWERS, base[n, None]), solve(2, np.transpose(effects))])


@lru_cache(maxsize=8)
def cost_model(altitude_km: float, min_altitude_km: float, max_apolune_km: float) -> CostModel:
    kinds, radius, high = (
        kinds_for(altitude_km, max_apolune_km),
        MOON_RADIUS_KM + altitude_km,
        altitude_scale(altitude_km),
    )
    weights, slopes = zip(
        *(conic_physics(kind, altitude_km, min_altitude_km, max_apolune_km) for kind in kinds), strict=True
    )
    with (files(__package__) / "calibration.npz").open("rb") as file, np.load(file) as calibration:
        remainder, spread = calibration["weights"][kinds], calibration["margins"][kinds]
    wait_s = math.pi * math.sqrt(radius**3 / GM_MOON_KM3_S2)
    margins = np.column_stack([spread[:, 0] + abs(high) * spread[:, 1], np.array(slopes) * _DRIFT_RAD_S * wait_s])
    margins[:, 0] += _SPEED_DRIFT_KM_S2 * wait_s
    impulses, hours = np.array(KINDS, float)[kinds].T
    escape_s = np.polyfit(1 / _SPEEDS, [finite.direct_escape_s(radius, v) for v in _SPEEDS], 4)
    total = np.array(weights) + remainder[:, 0] + high * remainder[:, 1]
    return CostModel(impulses, hours * HOUR_S, total, margins, escape_s, np.array(wait_s))
