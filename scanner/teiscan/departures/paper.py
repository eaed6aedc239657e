"""The burns, with their vectors and times, of Robinson and Geller's departures, and the choice among them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from teiscan.departures.costs import (
    ThreeImpulse,
    gunther_root,
    quickest_three_impulse,
    third_burn_velocities,
    three_impulse,
    two_impulse,
)
from teiscan.dynamics.kepler import advance, anomaly_at_radius, since_periapsis
from teiscan.dynamics.vectors import Array, as_vector, orbit_axes, units
from teiscan_ephem.constants import GM_MOON_KM3_S2, HOUR_S, MOON_RADIUS_KM, SPHERE_RADIUS_KM
from teiscan_tables.errors import checked_budget, in_range, speed_in_range


@dataclass(frozen=True)
class ConicBurn:
    """A Moon-centred impulse, `time_s` after the first."""

    time_s: float
    position_km: Array
    velocity_km_s: Array  # just before
    dv_km_s: Array


@dataclass(frozen=True)
class ConicDeparture:
    burns: tuple[ConicBurn, ...]
    sphere_time_s: float

    @property
    def dv_km_s(self) -> float:
        return float(sum(np.linalg.norm(burn.dv_km_s) for burn in self.burns))


def to_sphere(position: Array, velocity: Array) -> tuple[Array, Array, float]:
    """Position, velocity and elapsed time where a conic leaves the sphere."""
    r, v = as_vector(position), as_vector(velocity)
    chi = anomaly_at_radius(GM_MOON_KM3_S2, r, v, SPHERE_RADIUS_KM) - since_periapsis(GM_MOON_KM3_S2, r, v)
    there, moving, elapsed = advance(GM_MOON_KM3_S2, r, v, chi)
    return np.array(there), np.array(moving), elapsed


class Escape:
    """A circular orbit and the V-infinity to be reached from it."""

    def __init__(self, normal: Array, radius_km: float, v_inf_km_s: Array) -> None:
        self.radius_km, self.speed_km_s = radius_km, math.sqrt(GM_MOON_KM3_S2 / radius_km)
        self.v_inf = np.asarray(v_inf_km_s, float)
        # Axes: `_x` under the asymptote, `_y` ahead of it in the orbit, `_z` toward the asymptote's side.
        pole, self._x, self._y = orbit_axes(np.asarray(normal, float), self.v_inf)
        height = float(pole @ self.v_inf)
        self._z = pole if height >= 0 else -pole
        self.k = float(np.linalg.norm(self.v_inf)) / self.speed_km_s
        self.i = math.atan2(abs(height), max(float(self._x @ self.v_inf), 0.0))

    def _behind(self, angle: float, i: float) -> tuple[Array, Array, float]:
        """Radial and along-track axes `angle` before an asymptote `i` out of plane, and the tilt that aims at it."""
        along, height = math.sqrt(max(math.sin(angle) ** 2 - math.sin(i) ** 2, 0.0)), math.sin(i)
        back = math.atan2(along, math.cos(angle))
        radial = math.cos(back) * self._x - math.sin(back) * self._y
        return radial, math.sin(back) * self._x + math.cos(back) * self._y, math.atan2(height, along)

    def _first_burn(self, radial: Array, ahead: Array, tilt: float, after: complex) -> ConicBurn:
        velocity = after.real * radial + after.imag * (math.cos(tilt) * ahead + math.sin(tilt) * self._z)
        return ConicBurn(0.0, self.radius_km * radial, self.speed_km_s * ahead, self.speed_km_s * (velocity - ahead))

    def _escape_burn(self, k: float, i: float) -> ConicBurn:
        """Eqs. 42 to 45, through the hodograph, which stays regular for a parabola."""
        outward = gunther_root(k, i) - k
        h = math.sqrt(k * k + 2 - outward**2)
        angle = math.atan2(k * h, -1) - math.atan2(outward * h, h * h - 1)
        return self._first_burn(*self._behind(angle, i), complex(outward, h))

    def one(self) -> ConicDeparture:
        burn = self._escape_burn(self.k, self.i)
        return ConicDeparture((burn,), to_sphere(burn.position_km, burn.velocity_km_s + burn.dv_km_s)[2])

    def two(self) -> ConicDeparture | None:
        """The second burn is sized at infinity and, as in the paper, placed on the sphere."""
        best = two_impulse(self.k, self.i)
        if best is None:
            return None
        first = self._escape_burn(best.k1, best.i1)
        position, velocity, time_s = to_sphere(first.position_km, first.velocity_km_s + first.dv_km_s)
        passing = best.k1 * self.speed_km_s * (math.cos(best.i1) * self._x + math.sin(best.i1) * self._z)
        return ConicDeparture((first, ConicBurn(time_s, position, velocity, self.v_inf - passing)), time_s)

    def three(self, a_km: float, **layout: bool) -> ConicDeparture:
        """See `three_impulse` for the layouts."""
        return self._three(three_impulse(self.k, self.i, a_km / self.radius_km, **layout))

    def _three(self, best: ThreeImpulse) -> ConicDeparture:
        radial, ahead, turn = self._behind(best.lead, self.i)
        fast, e = math.sqrt(2 - 1 / best.a), 1 - 1 / best.a
        first = self._first_burn(radial, ahead, best.i1, 1j * fast)
        across = math.cos(turn) * ahead + math.sin(turn) * self._z
        radian_s = best.a**1.5 * self.radius_km / self.speed_km_s
        apolune = 2 * best.a - 1
        before = -(first.velocity_km_s + first.dv_km_s) / apolune
        turned = -fast * self.speed_km_s / apolune * across
        second = ConicBurn(math.pi * radian_s, -apolune * first.position_km, before, turned - before)
        r, falling, leaving = third_burn_velocities(self.k, best.a, best.lead, best.f)
        out = math.cos(best.f) * radial + math.sin(best.f) * across
        on = math.cos(best.f) * across - math.sin(best.f) * radial
        before, after = (self.speed_km_s * (v.real * out + v.imag * on) for v in (falling, leaving))
        anomaly = 2 * math.pi + math.atan2(math.sqrt(1 - e * e) * math.sin(best.f), e + math.cos(best.f))
        third = ConicBurn(
            (anomaly - e * math.sin(anomaly)) * radian_s, r * self.radius_km * out, before, after - before
        )
        return ConicDeparture((first, second, third), third.time_s + to_sphere(third.position_km, after)[2])

    def fewest(self, budget_km_s: float, max_apolune_km: float, **layout: bool) -> ConicDeparture | None:
        """The fewest impulses within a budget (section III.D)."""
        for departure in (self.one(), self.two()):
            if departure is not None and departure.dv_km_s <= budget_km_s:
                return departure
        most_a = (1 + max_apolune_km / self.radius_km) / 2
        best = quickest_three_impulse(self.k, self.i, budget_km_s / self.speed_km_s, most_a, **layout)
        return None if best is None else self._three(best)


def tilted_escape(radius_km: float, v_inf_km_s: float, i_inf_deg: float) -> Escape:
    """An orbit in the x-y plane, with the asymptote over the x axis."""
    i = math.radians(i_inf_deg)
    return Escape(np.array([0.0, 0.0, 1.0]), radius_km, v_inf_km_s * units(np.array([math.cos(i), 0.0, math.sin(i)])))


def conic_summary(
    v_inf_km_s: float,
    i_inf_deg: float,
    altitude_km: float = 100.0,
    budget_km_s: float = 1.5,
    max_apolune_km: float = 40000.0,
    **layout: bool,
) -> dict[str, Any]:
    """The least cost for each number of impulses, and the burns of the departure that the paper would choose."""
    radius = MOON_RADIUS_KM + in_range("altitude_km", altitude_km, 0, 20000)
    escape = tilted_escape(
        radius, speed_in_range("v_inf_km_s", v_inf_km_s, 0.001, 20), in_range("i_inf_deg", i_inf_deg, 0, 90)
    )
    budget, apolune = checked_budget(budget_km_s), in_range("max_apolune_km", max_apolune_km, radius, SPHERE_RADIUS_KM)
    two, three, chosen = (
        escape.two(),
        escape.three((radius + apolune) / 2, **layout),
        escape.fewest(budget, apolune, **layout),
    )
    costs = {
        "dv_1_km_s": escape.one().dv_km_s,
        "dv_2_km_s": None if two is None else two.dv_km_s,
        "dv_3_km_s": three.dv_km_s,
    }
    result = {
        "feasible": chosen is not None,
        "impulses": 0,
        "dv_km_s": None,
        **costs,
        "altitude_km": altitude_km,
        "k": escape.k,
    }
    if chosen is None:
        return result | {
            "reason": f"The least conic cost is {min(filter(None, costs.values())):.4f} km/s; the budget is {budget:g}."
        }
    burns = [{name: np.asarray(value).tolist() for name, value in vars(burn).items()} for burn in chosen.burns]
    return result | {
        "impulses": len(burns),
        "dv_km_s": chosen.dv_km_s,
        "burns": burns,
        "hours_to_sphere": chosen.sphere_time_s / HOUR_S,
    }
