"""The trade of fuel against time, from one orbit."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from teiscan.departures.edelbaum import exact_burns, first_order_burns, plane_turn, widest_asymptote
from teiscan.departures.finite import direct_escape_s
from teiscan.dynamics.kepler import shape
from teiscan.dynamics.vectors import orbit_axes
from teiscan.plans.goal import Goal
from teiscan.plans.orbits import recentred
from teiscan.plans.parking import Parking, park, period_s
from teiscan.plans.plan import Plan, State
from teiscan.plans.planner import search
from teiscan.returns.solver import OK, solve_returns
from teiscan.sweep.workers import Progress, silent
from teiscan_ephem.constants import DAY_S, GM_MOON_KM3_S2, HOUR_S
from teiscan_ephem.kernel import open_kernel
from teiscan_tables.errors import in_range
from teiscan_tables.timescales import utc_text

Row = dict[str, Any]


def _row(
    method: str, impulses: int, start: State, entry_tdb_s: float | None, dv_km_s: float | None, **more: Any
) -> Row:
    return (
        {
            "method": method,
            "impulses": impulses,
            "hours_to_entry": entry_tdb_s and (entry_tdb_s - start.time_tdb_s) / HOUR_S,
            "entry_time_utc": entry_tdb_s and utc_text(entry_tdb_s),
            "entry_time_tdb_s": entry_tdb_s,
            "dv_km_s": dv_km_s,
            "best": False,
        }
        | dict.fromkeys(("return_inclination_deg", "apolune_km", "first_order_dv_km_s", "note"))
        | more
    )


def trade(
    state: State,
    goal: Goal | None = None,
    step_hours: float = 8.0,
    *,
    kernel: str | Path | None = None,
    progress: Progress = silent,
) -> list[Row]:
    """The cheapest flown plan for each entry time and number of impulses, then Edelbaum's conic escapes.

    `best` marks the flown plans that no other beats on both fuel and time. The goal's budget is not applied.
    """
    source, state = open_kernel(kernel), recentred(state, "moon", kernel)
    goal = replace(goal or Goal(), budget_km_s=10.0, entry_time=None)
    parking = park(state, goal, None, source)
    goal = replace(goal, max_wait_hours=parking.longest_wait_s / HOUR_S, max_flight_days=goal.longest_flight_s / DAY_S)
    step_s, rows = HOUR_S * in_range("step_hours", step_hours, 1, 48), []
    for count, inside_days in ((1, 1.0), (2, 1.5), (3, 4.0)):
        progress("Planning", count - 1, 3)
        for trip_s in step_s * np.arange(
            math.ceil(1.5 * DAY_S / step_s), (inside_days * DAY_S + goal.longest_flight_s) / step_s
        ):
            timed = replace(goal, impulses=count, objective="cheapest", entry_time=state.time_tdb_s + trip_s)
            if isinstance(plan := search(park(state, timed, None, source), timed), Plan):
                tilt = plan.entry.inclination_deg
                rows.append(
                    _row("flown", count, state, plan.entry.time_tdb_s, plan.total_dv_km_s, return_inclination_deg=tilt)
                )
    progress("Planning", 3, 3)
    cheapest = math.inf
    for row in sorted(
        rows,
        key=lambda row: (round(row["entry_time_tdb_s"] - state.time_tdb_s), row["dv_km_s"] + 5e-4 * row["impulses"]),
    ):
        if row["dv_km_s"] < cheapest - 5e-4:
            row["best"], cheapest = True, row["dv_km_s"]
    return rows + [
        _edelbaum(parking, goal, a) for a in np.geomspace(3 * parking.perilune_km, goal.max_apolune_km, 8).tolist()
    ]


def _edelbaum(parking: Parking, goal: Goal, apolune_km: float) -> Row:
    """The cheapest of some returns, through one apolune."""
    state, radius = parking.initial, parking.perilune_km
    if shape(GM_MOON_KM3_S2, state.position_km, state.velocity_km_s)[1] > 0.02 or apolune_km > goal.max_apolune_km:
        return _row(
            "edelbaum",
            3,
            state,
            None,
            None,
            apolune_km=apolune_km,
            note="does not apply: it starts from a low circular orbit",
        )
    flight_s, heading = (
        a.ravel()
        for a in np.meshgrid(np.linspace(0.5, 1, 5) * goal.longest_flight_s, np.radians(np.linspace(0, 180, 9)))
    )
    leaving_t, inside_s = (
        parking.start_t + parking.period_s / 2 + period_s((radius + apolune_km) / 2),
        np.full(len(heading), 16 * HOUR_S),
    )
    for _ in range(3):
        soi_t = leaving_t + inside_s
        returns = solve_returns(parking.forces, soi_t, flight_s, np.nan, heading, goal.corridor)
        speed = np.linalg.norm(returns.v_inf_km_s, axis=1)
        inside_s = np.array([direct_escape_s(radius, v) for v in np.nan_to_num(speed, nan=1.0)])
    pole = orbit_axes(np.array(state.position_km), np.array(state.velocity_km_s))[2]
    tilt, options = np.arcsin(np.minimum(np.abs(returns.v_inf_km_s @ pole) / speed, 1.0)), []
    usable = np.flatnonzero(
        (returns.status == OK) & (np.linalg.norm(returns.entry[:, 3:], axis=1) <= goal.max_entry_speed_km_s)
    )
    for n in usable:
        if (turn := plane_turn(radius, speed[n], tilt[n])) is not None:
            shape_of = radius, apolune_km, radius, speed[n], turn
            options.append((sum(exact_burns(*shape_of)), sum(first_order_burns(*shape_of)), n))
    if not options:
        note = "does not apply: no return is under the entry-speed limit"
        if len(usable):
            n = usable[tilt[usable].argmin()]
            reach = math.degrees(widest_asymptote(radius, speed[n]))
            note = (
                f"does not apply: the asymptote is {math.degrees(tilt[n]):.0f} deg out of plane, "
                f"and a perilune burn reaches {reach:.0f}"
            )
        return _row("edelbaum", 3, state, None, None, apolune_km=apolune_km, note=note)
    dv, rough, n = min(options)
    more = {
        "apolune_km": apolune_km,
        "first_order_dv_km_s": rough,
        "return_inclination_deg": float(returns.inclination_deg[n]),
    }
    return _row(
        "edelbaum",
        3,
        state,
        float(parking.forces.epoch_tdb_s + soi_t[n] + flight_s[n]),
        dv,
        **more,
        note="conic, not flown",
    )
