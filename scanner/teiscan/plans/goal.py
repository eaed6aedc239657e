"""What a plan must meet."""

from dataclasses import dataclass

from teiscan.returns.solver import Corridor
from teiscan_ephem.constants import DAY_S
from teiscan_tables.answers import BRANCHES
from teiscan_tables.errors import checked_angle, checked_budget, in_range, one_of
from teiscan_tables.settings import checked_limits
from teiscan_tables.times import Time, read_time


@dataclass(frozen=True, kw_only=True)
class Goal:
    """Limits and targets. An entry condition left as None is free within the limits."""

    budget_km_s: float = 1.5
    impulses: int | None = None
    objective: str = "earliest"
    entry_time: Time = None
    return_inclination_deg: float | None = None
    branch: str | None = None
    entry_angle_deg: float = -6.0
    entry_radius_km: float = 6500.0
    entry_longitude_deg: float | None = None
    max_entry_speed_km_s: float = 11.05
    min_altitude_km: float = 50.0
    max_apolune_km: float = 40000.0
    max_flight_days: float | None = None
    max_wait_hours: float | None = None

    def __post_init__(self) -> None:
        one_of("impulses", self.impulses, (1, 2, 3, None))
        one_of("objective", self.objective, ("earliest", "cheapest"))
        one_of("branch", self.branch, (*BRANCHES, None))
        clean = checked_limits(self) | {"budget_km_s": checked_budget(self.budget_km_s)}
        if self.entry_time is not None:
            clean["entry_time"] = read_time(self.entry_time)
        if self.entry_longitude_deg is not None:
            clean["entry_longitude_deg"] = checked_angle("entry_longitude_deg", self.entry_longitude_deg)
        for name, low, high in (
            ("return_inclination_deg", 0, 180),
            ("max_wait_hours", 0, 360),
            ("max_flight_days", 1.5, 5.5),
        ):
            if getattr(self, name) is not None:
                clean[name] = in_range(name, getattr(self, name), low, high)
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    @property
    def longest_flight_s(self) -> float:
        return DAY_S * (self.max_flight_days or (4.0 if self.entry_time is None else 5.5))

    @property
    def corridor(self) -> Corridor:
        return Corridor(self.entry_radius_km, self.entry_angle_deg)
