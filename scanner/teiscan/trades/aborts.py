"""Aborts from each time along a trajectory."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from teiscan.dynamics.vectors import Array
from teiscan.plans.abort import AbortGoal, plan_abort
from teiscan.plans.plan import Plan, State
from teiscan.sweep.workers import Progress, silent
from teiscan_ephem.constants import DAY_S, HOUR_S
from teiscan_ephem.kernel import open_kernel
from teiscan_tables.errors import InputError
from teiscan_tables.timescales import utc_text

Row = dict[str, Any]


def abort_sweep(
    state_at: Callable[[float], State],
    times: Array,
    goal: AbortGoal,
    *,
    kernel: str | Path | None = None,
    progress: Progress = silent,
) -> list[Row]:
    rows = []
    open_kernel(kernel).require(times[0], times[-1] + goal.max_flight_days * DAY_S)
    for n, t in enumerate(times.tolist()):
        progress("Planning aborts", n, len(times))
        row: Row = {"time_utc": utc_text(t), "time_tdb_s": t, "feasible": False}
        row |= dict.fromkeys(
            ("dv_km_s", "hours_to_entry", "entry_time_utc", "entry_time_tdb_s", "entry_speed_km_s", "reason")
        )
        try:
            plan = plan_abort(state_at(t), goal, kernel=kernel)
        except InputError as error:  # inside the Moon's sphere, or in a gap of the file
            rows.append(row | {"reason": str(error)})
            continue
        if isinstance(plan, Plan):
            home = plan.entry.time_tdb_s
            row |= {"feasible": True, "dv_km_s": plan.total_dv_km_s, "hours_to_entry": (home - t) / HOUR_S}
            row |= {
                "entry_time_utc": utc_text(home),
                "entry_time_tdb_s": home,
                "entry_speed_km_s": plan.entry.speed_km_s,
            }
        rows.append(row if isinstance(plan, Plan) else row | {"reason": plan.reason})
    progress("Planning aborts", len(times), len(times))
    return rows
