"""The plan: where a craft starts, its burns, and the entry that they reach."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from teiscan_tables.answers import Entry
from teiscan_tables.timescales import utc_text

Triple = tuple[float, float, float]

PLAN_FORMAT = 1


@dataclass(frozen=True)
class State:
    """Position and velocity in ICRF axes, about the Moon or the Earth."""

    time_tdb_s: float
    center: Literal["moon", "earth"]
    position_km: Triple
    velocity_km_s: Triple


@dataclass(frozen=True)
class Burn:
    """An impulse in ICRF axes, and in CCSDS LVLH axes about the plan's centre: x ahead, y right, z down."""

    time_tdb_s: float
    dv_km_s: Triple
    dv_lvlh_km_s: Triple
    position_km: Triple
    velocity_km_s: Triple  # just before

    @property
    def size_km_s(self) -> float:
        return float(sum(part * part for part in self.dv_km_s) ** 0.5)


@dataclass(frozen=True)
class Plan:
    """Burns that, flown from `initial` in `model`, reach `entry`."""

    initial: State
    burns: tuple[Burn, ...]
    entry: Entry
    model: str
    lowest_lunar_altitude_km: float
    soi_time_tdb_s: float | None = None
    feasible: Literal[True] = True

    @property
    def total_dv_km_s(self) -> float:
        return sum(burn.size_km_s for burn in self.burns)

    def to_dict(self) -> dict[str, Any]:
        """The plan's JSON form."""
        soi = self.soi_time_tdb_s
        return {
            "format_version": PLAN_FORMAT,
            "feasible": True,
            "model": self.model,
            "initial": {**asdict(self.initial), "time_utc": utc_text(self.initial.time_tdb_s)},
            "impulses": len(self.burns),
            "burns": [{**asdict(burn), "time_utc": utc_text(burn.time_tdb_s)} for burn in self.burns],
            "total_dv_km_s": self.total_dv_km_s,
            "soi_time_tdb_s": soi,
            "soi_time_utc": None if soi is None else utc_text(soi),
            "flight_days": None if soi is None else (self.entry.time_tdb_s - soi) / 86400,
            "lowest_lunar_altitude_km": self.lowest_lunar_altitude_km,
            "entry": self.entry.to_dict(),
        }


@dataclass(frozen=True)
class NoPlan:
    """Why no trajectory meets a good request, with the least delta-v found if any trajectory was."""

    reason: str
    least_dv_km_s: float | None = None
    feasible: Literal[False] = False

    def to_dict(self) -> dict[str, Any]:
        return {"feasible": False, "reason": self.reason, "least_dv_km_s": self.least_dv_km_s}
