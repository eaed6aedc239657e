"""The least impulse that puts a craft on a conic to a given entry angle.

The search is on the cotangent of the flight-path angle after the burn, measured from the vertical: radial over
transverse speed. The best return is in the craft's own plane.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from teiscan.dynamics.kepler import advance, anomaly_at_radius, shape, since_periapsis
from teiscan.dynamics.vectors import Array, as_vector, orbit_axes
from teiscan.returns.solver import Corridor
from teiscan_ephem.constants import GM_EARTH_KM3_S2 as GM

_SAMPLES = 120


@dataclass(frozen=True)
class ConicAbort:
    position_km: Array
    velocity_km_s: Array  # just after the burn
    dv_km_s: float
    anomaly: float  # universal, from the burn to entry

    def at(self, share: float) -> tuple[float, Array]:
        """Elapsed time and state, a share of the anomaly along the way to entry."""
        r, v, elapsed = advance(GM, as_vector(self.position_km), as_vector(self.velocity_km_s), share * self.anomaly)
        return elapsed, np.array(r + v)


def least_impulses(
    state: Array,
    corridor: Corridor,
    max_speed_km_s: float,
    *,
    direct: bool = False,
    prograde: bool = False,
    allowed: Callable[[ConicAbort], bool] = lambda _: True,
) -> list[ConicAbort]:
    """Every local minimum, the least first.

    `direct` forbids passing apogee; `prograde` reverses a retrograde craft; `allowed` adds any other limit.
    """
    radius, cosine = float(np.linalg.norm(state[:3])), math.cos(math.radians(corridor.angle_deg))
    ratio = radius / corridor.radius_km
    out, ahead, pole = orbit_axes(state[:3], state[3:])
    ahead = -ahead if prograde and pole[2] < 0 else ahead

    def returning(cotangent: float) -> ConicAbort:
        p = 2 * radius * (ratio - 1) / ((ratio / cosine) ** 2 - 1 - cotangent**2)
        velocity = math.sqrt(GM * p) / radius * (cotangent * out + ahead)
        r, v = as_vector(state[:3]), as_vector(velocity)
        anomaly = -anomaly_at_radius(GM, r, v, corridor.radius_km) - since_periapsis(GM, r, v)
        if anomaly <= 0:
            anomaly += 2 * math.pi / math.sqrt(shape(GM, r, v)[0])
        return ConicAbort(state[:3], velocity, float(np.linalg.norm(velocity - state[3:])), anomaly)

    def steepest(entry_speed: float) -> float:
        transverse = entry_speed * cosine / ratio
        radial_squared = entry_speed**2 - 2 * GM / corridor.radius_km * (1 - 1 / ratio) - transverse**2
        return math.sqrt(radial_squared) / transverse if radial_squared >= 0 else math.nan

    # Inbound, only the entry speed sets a limit. Outbound, a parabola would never come back.
    escape = math.sqrt(2 * GM / corridor.radius_km)
    low, high = -steepest(max_speed_km_s), 0.0 if direct else steepest(min(max_speed_km_s, escape * (1 - 1e-9)))
    if not low <= high:
        return []
    grid = np.linspace(low, high, _SAMPLES).tolist()
    costs = [returning(x).dv_km_s for x in grid]

    def valley(n: int) -> ConicAbort:
        ends = [
            _edge(grid[n], grid[k], lambda x: allowed(returning(x))) for k in (max(n - 1, 0), min(n + 1, _SAMPLES - 1))
        ]
        inner = minimize_scalar(lambda x: returning(x).dv_km_s, bounds=ends, method="bounded", options={"xatol": 1e-10})
        return min(filter(allowed, map(returning, (grid[n], *ends, inner.x))), key=lambda abort: abort.dv_km_s)

    open_costs = [
        math.inf,
        *(cost if allowed(returning(x)) else math.inf for x, cost in zip(grid, costs, strict=True)),
        math.inf,
    ]
    valleys = [valley(n) for n in range(_SAMPLES) if open_costs[n] > open_costs[n + 1] <= open_costs[n + 2]]
    return sorted(valleys, key=lambda abort: abort.dv_km_s)


def _edge(good: float, toward: float, passes: Callable[[float], bool]) -> float:
    """The last value that passes on the way from one that does."""
    if passes(toward):
        return toward
    for _ in range(30):
        middle = (good + toward) / 2
        good, toward = (middle, toward) if passes(middle) else (good, middle)
    return good
