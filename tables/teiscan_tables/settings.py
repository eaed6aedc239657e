"""The settings that fix a table's contents, whatever its span."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from teiscan_tables.answers import BRANCHES
from teiscan_tables.errors import InputError, checked_budget, in_range, one_of, speed_in_range
from teiscan_tables.timescales import Array

MOST_RETURNS = 120
LIMITS = ("entry_radius_km", "entry_angle_deg", "max_entry_speed_km_s", "min_altitude_km", "max_apolune_km")


def checked_corridor(entry_radius_km: Any, entry_angle_deg: Any) -> dict[str, Any]:
    return {
        "entry_radius_km": in_range(
            "entry_radius_km", entry_radius_km, 6400, 7000, "It counts from the Earth's centre."
        ),
        "entry_angle_deg": in_range("entry_angle_deg", entry_angle_deg, -30, -0.5, "Below the horizon is negative."),
    }


def checked_limits(owner: Any) -> dict[str, Any]:
    """The fields that tables and plans share, as floats."""
    return checked_corridor(owner.entry_radius_km, owner.entry_angle_deg) | {
        "max_entry_speed_km_s": speed_in_range("max_entry_speed_km_s", owner.max_entry_speed_km_s, 10.5, 13),
        "min_altitude_km": in_range("min_altitude_km", owner.min_altitude_km, 15, 1000),
        "max_apolune_km": in_range(
            "max_apolune_km", owner.max_apolune_km, 8000, 50000, "It counts from the Moon's centre."
        ),
    }


def _distinct(name: str, values: Any) -> tuple[Any, ...]:
    items = tuple(values) if isinstance(values, (list, tuple, np.ndarray)) else (values,)
    if not items:
        raise InputError(f"{name} is empty; give at least one value.")
    return items


@dataclass(frozen=True, kw_only=True)
class TableSettings:
    step_hours: float = 1.0
    plane_step_deg: float = 10.0
    altitude_km: float = 100.0
    budget_km_s: float = 1.5
    flight_days: tuple[float, ...] = (2.0, 2.5, 3.0, 3.5, 4.0)
    return_inclinations_deg: tuple[float, ...] = (35.0, 60.0, 90.0)
    branches: tuple[str, ...] = BRANCHES
    entry_radius_km: float = 6500.0
    entry_angle_deg: float = -6.0
    max_entry_speed_km_s: float = 11.05
    min_altitude_km: float = 50.0
    max_apolune_km: float = 40000.0
    fly: bool = False

    def __post_init__(self) -> None:
        calibrated = "The tables' cost model is calibrated there; `plan` goes further."
        clean = checked_limits(self) | {
            "step_hours": in_range("step_hours", self.step_hours, 1 / 3600, 8784),
            "plane_step_deg": in_range("plane_step_deg", self.plane_step_deg, 1e-6, 180),
            "altitude_km": in_range("altitude_km", self.altitude_km, 20, 3000, calibrated),
            "budget_km_s": checked_budget(self.budget_km_s),
        }
        for name, low, high in (("flight_days", 1.8, 4.5), ("return_inclinations_deg", 0, 90)):
            values = {in_range(name, value, low, high, calibrated) for value in _distinct(name, getattr(self, name))}
            clean[name] = tuple(sorted(values))
        for branch in _distinct("branches", self.branches):
            one_of("branches", branch, BRANCHES)
        clean["branches"] = tuple(sorted(set(_distinct("branches", self.branches))))
        one_of("fly", self.fly, (True, False))
        for name, value in clean.items():
            object.__setattr__(self, name, value)
        if len(self.returns) > MOST_RETURNS:
            raise InputError(
                f"These settings make {len(self.returns)} returns; the limit is {MOST_RETURNS}. List fewer."
            )

    @cached_property
    def returns(self) -> list[tuple[float, float, str]]:
        """Flight days, inclination and branch, in the order that the table numbers them."""
        return [(d, i, b) for d in self.flight_days for i in self.return_inclinations_deg for b in self.branches]

    @property
    def plane_counts(self) -> tuple[int, int]:
        return math.ceil(180 / self.plane_step_deg - 1e-9) + 1, math.ceil(360 / self.plane_step_deg - 1e-9)

    def planes(self) -> tuple[Array, Array]:
        """The inclination and node of each plane, nodes running fastest."""
        inclinations, nodes = (np.round(np.arange(n) * self.plane_step_deg, 9) for n in self.plane_counts)
        return np.repeat(np.minimum(inclinations, 180.0), len(nodes)), np.tile(nodes, len(inclinations))
