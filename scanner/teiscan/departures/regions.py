"""Where the paper's rule picks one, two or three impulses, and how long each takes (its figure 12)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from teiscan.departures.costs import gunther_root, one_impulse, raise_and_turn, third_burn, two_impulse
from teiscan.departures.paper import tilted_escape, to_sphere
from teiscan.dynamics.vectors import Array
from teiscan_ephem.constants import GM_MOON_KM3_S2, HOUR_S


@dataclass(frozen=True)
class Regions:
    k: Array
    i_inf_deg: Array
    impulses: Any  # (k, i_inf); 4 where nothing fits
    hours: Array  # from the first burn to the sphere


@lru_cache(maxsize=4)
def regions(radius_km: float, budget_km_s: float, max_apolune_km: float) -> Regions:
    """Smooth quantities are found on a coarse grid and interpolated; the rule is applied on a fine one."""
    circular, sizes = math.sqrt(GM_MOON_KM3_S2 / radius_km), np.geomspace(1.0, (1 + max_apolune_km / radius_km) / 2, 40)
    ks, tilts = np.linspace(0.4, 1.0, 9), np.radians(np.linspace(0, 90, 19))
    first_two = np.array([[raise_and_turn(a, i)[1] for a in sizes] for i in tilts])
    coarse = []
    for k in ks:
        thirds = np.array([third_burn(k, a, math.pi / 2)[1] for a in sizes])
        three_s = [tilted_escape(radius_km, k * circular, 45.0).three(a * radius_km).sphere_time_s for a in sizes]
        for i, turning in zip(tilts, first_two, strict=True):
            one = one_impulse(k, i), k, i
            two = two_impulse(k, i) or one
            coarse.append(
                [one[0], two[0], *(_escape_s(radius_km, *way[1:]) for way in (one, two)), *(turning + thirds), *three_s]
            )
    k, i_deg = np.linspace(0.4, 1.0, 200), np.linspace(0, 90, 300)
    fine = RegularGridInterpolator((ks, tilts), np.reshape(coarse, (len(ks), len(tilts), -1)))(
        (k[:, None], np.radians(i_deg))
    )
    budget, three, three_s = budget_km_s / circular, fine[..., 4 : 4 + len(sizes)], fine[..., 4 + len(sizes) :]
    impulses = np.select([fine[..., 0] <= budget, fine[..., 1] <= budget, three[..., -1] <= budget], [1, 2, 3], 4)
    quickest = [
        np.interp(-budget, -cost, time)
        for cost, time in zip(three.reshape(-1, len(sizes)), three_s.reshape(-1, len(sizes)), strict=True)
    ]
    seconds = np.choose(impulses - 1, [fine[..., 2], fine[..., 3], np.reshape(quickest, impulses.shape), np.nan])
    return Regions(k, i_deg, impulses, seconds / HOUR_S)


def _escape_s(radius_km: float, k: float, i: float) -> float:
    outward = gunther_root(k, i) - k
    velocity = math.sqrt(GM_MOON_KM3_S2 / radius_km) * np.array([outward, math.sqrt(k * k + 2 - outward**2), 0.0])
    return to_sphere(np.array([radius_km, 0.0, 0.0]), velocity)[2]
