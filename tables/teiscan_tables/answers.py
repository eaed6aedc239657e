"""What a table answers."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from teiscan_tables.timescales import Array, utc_text

BRANCHES = ("northbound", "southbound")


@dataclass(frozen=True)
class Entry:
    """The state at the entry radius. Speed and angles are inertial; latitude is geodetic."""

    time_tdb_s: float
    radius_km: float
    flight_path_deg: float
    inclination_deg: float
    speed_km_s: float
    latitude_deg: float
    longitude_deg: float

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "time_utc": utc_text(self.time_tdb_s)}


@dataclass(frozen=True)
class Answer:
    """The way home from one orbit. When none fits, `impulses` is 0 and the departure's fields are None."""

    feasible: bool
    impulses: int
    time_tdb_s: float
    budget_km_s: float
    dv_km_s: float | None = None
    dv_margin_km_s: float | None = None
    v_inf_km_s: tuple[float, float, float] | None = None
    i_inf_deg: float | None = None
    soi_time_tdb_s: float | None = None
    flight_days: float | None = None
    return_inclination_deg: float | None = None
    branch: str | None = None
    entry: Entry | None = None
    needed_budget_km_s: float | None = None  # given only when nothing fits
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The answer's JSON form."""
        result = {field.name: getattr(self, field.name) for field in fields(self)}
        result["time_utc"] = utc_text(self.time_tdb_s)
        result["soi_time_utc"] = None if self.soi_time_tdb_s is None else utc_text(self.soi_time_tdb_s)
        result["entry"] = self.entry and self.entry.to_dict()
        return result


def refusal(time_tdb_s: float, budget_km_s: float, needed_km_s: float) -> Answer:
    if not math.isfinite(needed_km_s):
        reason = "None of the table's returns is within reach and under the entry-speed limit at this time."
        return Answer(False, 0, time_tdb_s, budget_km_s, reason=reason)
    reason = f"The cheapest departure needs {needed_km_s:.4f} km/s with its margin; the budget is {budget_km_s:g}."
    return Answer(False, 0, time_tdb_s, budget_km_s, needed_budget_km_s=needed_km_s, reason=reason)


@dataclass(frozen=True)
class Answers:
    """`Answer` as arrays, a query an element, with NaN or an empty string for None."""

    feasible: NDArray[np.bool_]
    impulses: NDArray[np.int8]
    time_tdb_s: Array
    budget_km_s: Array
    dv_km_s: Array
    dv_margin_km_s: Array
    v_inf_km_s: Array
    i_inf_deg: Array
    soi_time_tdb_s: Array
    flight_days: Array
    return_inclination_deg: Array
    branch: NDArray[np.object_]
    entry_time_tdb_s: Array
    entry_speed_km_s: Array
    entry_latitude_deg: Array
    entry_longitude_deg: Array
    needed_budget_km_s: Array
    entry_radius_km: float
    entry_flight_path_deg: float

    def __len__(self) -> int:
        return len(self.feasible)

    def __getitem__(self, n: int) -> Answer:
        def at(name: str) -> Any:
            return getattr(self, name).item(n)

        if not self.feasible[n]:
            return refusal(at("time_tdb_s"), at("budget_km_s"), at("needed_budget_km_s"))
        entry = Entry(
            at("entry_time_tdb_s"), self.entry_radius_km, self.entry_flight_path_deg, at("return_inclination_deg"),
            at("entry_speed_km_s"), at("entry_latitude_deg"), at("entry_longitude_deg"),
        )  # fmt: skip
        apart = ("v_inf_km_s", "entry", "needed_budget_km_s", "reason")
        plain = {field.name: at(field.name) for field in fields(Answer) if field.name not in apart}
        return Answer(v_inf_km_s=tuple(self.v_inf_km_s[n].tolist()), entry=entry, **plain)
