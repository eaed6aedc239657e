"""A lunar mission as a window study takes it, and the geometry of its stay."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from teiscan.dynamics.vectors import Array, units
from teiscan_ephem.constants import GM_MOON_KM3_S2, MOON_J2, MOON_J2_RADIUS_KM, MOON_RADIUS_KM
from teiscan_ephem.frames import moon_fixed, rotate
from teiscan_ephem.kernel import Kernel
from teiscan_tables.errors import InputError, checked_budget, in_range, speed_in_range
from teiscan_tables.planes import plane_normal
from teiscan_tables.times import Time, read_time


def direction(latitude_deg: Any, longitude_deg: Any) -> Array:
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)], -1)


def elevation_deg(vertical: Array, toward: Array) -> Array:
    return np.asarray(np.degrees(np.arcsin(np.clip((vertical * units(toward)).sum(-1), -1, 1))))


@dataclass(frozen=True, kw_only=True)
class Mission:
    """Give a site, or an orbit's inclination. What is left open of the plane is chosen for each date.

    The stay begins `settle_hours` after the first perilune: that is when the craft lands, and when `node_deg` holds.
    """

    start: Time = "today"
    days: int = 60
    site_deg: tuple[float, float] | None = None  # latitude and east longitude
    inclination_deg: float | None = None
    node_deg: float | None = None
    altitude_km: float = 100.0
    stay_days: float = 7.0
    budget_km_s: float = 1.5
    insertion_budget_km_s: float = 1.2
    transfer_hours: float = 76.0
    settle_hours: float = 24.0
    park_altitude_km: float = 185.2
    park_inclination_deg: float = 28.5
    sun_elevation_deg: tuple[float, float] | None = None  # least and greatest, at landing, in the lunar morning
    daylight_entry: bool = False
    kernel: str | Path | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", read_time(self.start))
        object.__setattr__(self, "days", math.ceil(in_range("days", self.days, 1, 3660)))
        checked_budget(self.budget_km_s)
        speed_in_range("insertion_budget_km_s", self.insertion_budget_km_s, 0, 10)
        ranges = {
            "altitude_km": (20, 3000), "stay_days": (0, 60), "transfer_hours": (55, 130), "settle_hours": (0, 240),
            "park_altitude_km": (100, 2000), "park_inclination_deg": (0, 90),
            "inclination_deg": (0, 180), "node_deg": (-math.inf, math.inf),
        }  # fmt: skip
        for name, limits in ranges.items():
            if getattr(self, name) is not None:
                in_range(name, getattr(self, name), *limits)
        if self.site_deg is None and (self.inclination_deg is None or self.sun_elevation_deg is not None):
            raise InputError(
                "Give a landing site (latitude and longitude), or an orbit's inclination. Sun limits need a site."
            )
        if self.site_deg is not None:
            reach = 90 if self.inclination_deg is None else min(self.inclination_deg, 180 - self.inclination_deg)
            in_range(
                "The site's latitude", self.site_deg[0], -reach, reach, "The orbit must pass over it." * (reach < 90)
            )
            in_range("The site's longitude", self.site_deg[1], -math.inf, math.inf)
            if self.node_deg is not None:
                raise InputError("A site fixes the node, as the plane must pass over it. Leave node_deg out.")
        if self.sun_elevation_deg is not None:
            in_range(
                "The greatest Sun elevation",
                self.sun_elevation_deg[1],
                in_range("The least Sun elevation", self.sun_elevation_deg[0], -90, 90),
                90,
            )

    @property
    def radius_km(self) -> float:
        return MOON_RADIUS_KM + self.altitude_km

    def planes(self) -> Array:
        """The orbit normals to choose from, in the lunar frame at the start of the stay."""
        if self.site_deg is None:
            nodes = np.arange(0.0, 360, 15) if self.node_deg is None else np.array([self.node_deg])
            return np.transpose(plane_normal(np.full(len(nodes), self.inclination_deg), nodes))
        latitude, longitude = self.site_deg
        north, east = direction(latitude + 90, longitude), direction(0.0, longitude + 90)
        headings = np.radians(np.arange(0.0, 360, 10))
        if self.inclination_deg is not None:
            heading = math.asin(
                min(max(math.cos(math.radians(self.inclination_deg)) / math.cos(math.radians(latitude)), -1.0), 1.0)
            )
            headings = np.array([heading, math.pi - heading])
        return np.asarray(np.sin(headings)[:, None] * north - np.cos(headings)[:, None] * east)

    def follow(self, normals: Array, begin_tdb_s: Array, elapsed_s: Array) -> Array:
        """Lunar-frame normals (dates, planes, times, 3) some time after the stay begins, from (dates, planes, 3).

        The Moon turns under the plane, and its J2 moves the node.
        """
        motion = math.sqrt(GM_MOON_KM3_S2 / self.radius_km**3)
        x, y, z = np.moveaxis(normals[:, :, None], -1, 0)
        drift = -1.5 * motion * MOON_J2 * (MOON_J2_RADIUS_KM / self.radius_km) ** 2 * z * elapsed_s
        drifted = np.stack(
            [x * np.cos(drift) - y * np.sin(drift), x * np.sin(drift) + y * np.cos(drift), z + 0 * drift], -1
        )
        turned = moon_fixed(begin_tdb_s[:, None] + elapsed_s) @ moon_fixed(begin_tdb_s)[:, None].mT
        return rotate(turned[:, None], drifted)

    def sun_at_site(self, source: Kernel, tdb_s: Array) -> tuple[Array, Array]:
        """The Sun's elevation, and how many degrees outside the lighting limits that is (negative inside)."""
        if self.site_deg is None:
            return np.full(tdb_s.shape, np.nan), np.zeros(tdb_s.shape)
        sun, site = (
            rotate(moon_fixed(tdb_s), (source.state("sun", tdb_s) - source.state("moon", tdb_s))[..., :3]),
            direction(*self.site_deg),
        )
        elevation = elevation_deg(site, sun)
        if self.sun_elevation_deg is None:
            return elevation, np.zeros(tdb_s.shape)
        low, high = self.sun_elevation_deg
        # Near a pole the Sun circles the horizon, and morning means nothing.
        evening = (sun @ direction(0.0, self.site_deg[1] + 90) < 0) & (abs(self.site_deg[0]) < 80)
        return elevation, np.maximum(low - elevation, elevation - high) + 360 * evening


def earth_in_view(source: Kernel, tdb_s: Array, positions_km: Array) -> list[bool]:
    """Whether the line from each Moon-centred position to the Earth's centre clears the Moon."""
    sight = units(-source.state("moon", tdb_s)[:, :3] - positions_km)
    behind = (positions_km * sight).sum(1) < 0
    hidden: list[bool] = (behind & (np.linalg.norm(np.cross(positions_km, sight), axis=1) < MOON_RADIUS_KM)).tolist()
    return [not flag for flag in hidden]
