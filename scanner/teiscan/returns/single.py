"""One return, from checked inputs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq

from teiscan.dynamics.forces import standard_forces
from teiscan.dynamics.vectors import Array, as_vector
from teiscan.returns.solver import (
    BELOW_DECLINATION,
    NO_ESCAPE,
    OK,
    SIDES,
    STATUS_NAMES,
    Corridor,
    Returns,
    solve_returns,
)
from teiscan_ephem.constants import DAY_S
from teiscan_ephem.frames import geodetic_deg
from teiscan_ephem.kernel import open_kernel
from teiscan_tables.answers import BRANCHES, Entry
from teiscan_tables.errors import in_range, one_of, speed_in_range
from teiscan_tables.settings import checked_corridor
from teiscan_tables.times import Time, read_time
from teiscan_tables.timescales import utc_text

_SHORTEST_DAYS, _LONGEST_DAYS = 1.0, 6.0


@dataclass(frozen=True)
class Return:
    """Velocities are Moon-centred, in ICRF axes."""

    soi_time_tdb_s: float
    flight_days: float
    branch: str
    v_soi_km_s: tuple[float, float, float]
    v_inf_km_s: tuple[float, float, float]
    entry: Entry
    entry_state_km_km_s: Array
    feasible: Literal[True] = True

    def to_dict(self) -> dict[str, Any]:
        r, v = self.entry_state_km_km_s.reshape(2, 3).tolist()
        plain = {
            name: getattr(self, name)
            for name in ("feasible", "soi_time_tdb_s", "flight_days", "branch", "v_soi_km_s", "v_inf_km_s")
        }
        entry = self.entry.to_dict() | {"position_km": r, "velocity_km_s": v}
        return plain | {"soi_time_utc": utc_text(self.soi_time_tdb_s), "entry": entry}


@dataclass(frozen=True)
class NoReturn:
    status: str
    reason: str
    feasible: Literal[False] = False

    def to_dict(self) -> dict[str, Any]:
        return {"feasible": False, "status": self.status, "reason": self.reason}


def find_return(
    soi_time: Time,
    flight_days: float | None,
    return_inclination_deg: float,
    branch: str,
    *,
    entry_angle_deg: float = -6.0,
    entry_radius_km: float = 6500.0,
    max_entry_speed_km_s: float | None = None,
    kernel: str | Path | None = None,
) -> Return | NoReturn:
    """With no `flight_days`: the shortest flight that the entry-speed limit (by default 11.05 km/s) allows."""
    soi, inclination = read_time(soi_time), in_range("return_inclination_deg", return_inclination_deg, 0, 180)
    one_of("branch", branch, BRANCHES)
    corridor = Corridor(*checked_corridor(entry_radius_km, entry_angle_deg).values())
    limit = speed_in_range(
        "max_entry_speed_km_s", 11.05 if max_entry_speed_km_s is None else max_entry_speed_km_s, 10.5, 13
    )
    days = 4.0 if flight_days is None else in_range("flight_days", flight_days, _SHORTEST_DAYS, _LONGEST_DAYS)
    forces = standard_forces(open_kernel(kernel), soi, soi + days * DAY_S)

    def solve(days: float) -> Returns:
        return solve_returns(forces, soi - forces.epoch_tdb_s, days * DAY_S, inclination, SIDES[branch], corridor)

    def excess(days: float) -> float:
        return float(np.linalg.norm(solve(days).entry[0, 3:])) - limit

    if flight_days is None and excess(days) < 0:
        days = (
            _SHORTEST_DAYS
            if excess(_SHORTEST_DAYS) < 0
            else brentq(lambda d: excess(d) + 1e-7, _SHORTEST_DAYS, days, xtol=1e-9)
        )
    found = solve(days)
    status, speed = found.status[0], float(np.linalg.norm(found.entry[0, 3:]))
    if status != OK:
        reasons = {
            BELOW_DECLINATION: f"No plane inclined {inclination:g} deg passes through the Moon's declination then. "
            f"The nearest inclination within reach is {found.inclination_deg[0]:.2f} deg.",
            NO_ESCAPE: "That return leaves the sphere too slowly to have a V-infinity. Try a shorter flight.",
        }
        return NoReturn(
            STATUS_NAMES[status], reasons.get(status, "The return did not converge. Try a flight of 2 to 4 days.")
        )
    if speed > limit and (flight_days is None or max_entry_speed_km_s is not None):
        return NoReturn(
            "entry_too_fast", f"A flight of {days:g} days enters at {speed:.4f} km/s; the limit is {limit:g}."
        )
    point = map(float, geodetic_deg(found.entry[0, :3], soi + days * DAY_S))
    entry = Entry(soi + days * DAY_S, corridor.radius_km, corridor.angle_deg, inclination, speed, *point)
    return Return(
        soi, days, branch, as_vector(found.sphere[0, 3:]), as_vector(found.v_inf_km_s[0]), entry, found.entry[0]
    )
