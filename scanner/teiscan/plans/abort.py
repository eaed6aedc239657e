"""The least single impulse home from outside the Moon's sphere: a conic search, refined in the standard model."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from teiscan.dynamics.forces import MOON, Forces, sky_value, standard_forces
from teiscan.plans import arcs
from teiscan.plans.corrector import minimise, restore
from teiscan.plans.orbits import recentred
from teiscan.plans.parking import model_name
from teiscan.plans.path import GEOCENTRIC, SELENOCENTRIC, TIME, Flight, geocentric
from teiscan.plans.plan import NoPlan, Plan, State
from teiscan.plans.shooting import Shooting, Sketch, sketch_of
from teiscan.returns.least_impulse import ConicAbort, least_impulse
from teiscan.returns.solver import Corridor
from teiscan_ephem.constants import DAY_S, SPHERE_RADIUS_KM
from teiscan_ephem.kernel import open_kernel
from teiscan_tables.errors import InputError, checked_budget, in_range, speed_in_range
from teiscan_tables.settings import checked_corridor


@dataclass(frozen=True, kw_only=True)
class AbortGoal:
    entry_angle_deg: float = -6.0
    entry_radius_km: float = 6500.0
    direct: bool = False
    prograde: bool = False
    max_entry_speed_km_s: float = 11.05
    max_flight_days: float = 30.0
    budget_km_s: float = 10.0

    def __post_init__(self) -> None:
        clean = checked_corridor(self.entry_radius_km, self.entry_angle_deg) | {
            "max_entry_speed_km_s": speed_in_range("max_entry_speed_km_s", self.max_entry_speed_km_s, 7, 13),
            "max_flight_days": in_range("max_flight_days", self.max_flight_days, 0.01, 60),
            "budget_km_s": checked_budget(self.budget_km_s),
        }
        for name, value in clean.items():
            object.__setattr__(self, name, value)


def plan_abort(state: State, goal: AbortGoal | None = None, *, kernel: str | Path | None = None) -> Plan | NoPlan:
    """Burn now, and stay out of the Moon's sphere all the way to entry."""
    goal, source, state = goal or AbortGoal(), open_kernel(kernel), recentred(state, "earth", kernel)
    if (to_moon := math.hypot(*recentred(state, "moon", kernel).position_km)) < SPHERE_RADIUS_KM:
        raise InputError(
            f"The craft is {to_moon:.0f} km from the Moon, inside its sphere of {SPHERE_RADIUS_KM:.0f} km. Use `teiscan plan` there."
        )
    hint = "`abort` starts above the entry radius. Check the units (km) and --center."
    in_range(
        "The distance from the Earth's centre, in km,",
        math.hypot(*state.position_km),
        goal.entry_radius_km + 1,
        1.5e6,
        hint,
    )
    longest_s = goal.max_flight_days * DAY_S
    forces = standard_forces(source, state.time_tdb_s, state.time_tdb_s + longest_s)
    t, start = geocentric(forces, state)

    reason = "The conic return did not converge in the full model."
    for room_km in (0.0, 20000.0, 60000.0):  # The Moon bends a path that skirts it, so a wider berth may be needed.
        berth_km = min(SPHERE_RADIUS_KM + room_km, to_moon - 1)

        def allowed(conic: ConicAbort, berth_km: float = berth_km) -> bool:
            return conic.at(1.0)[0] <= longest_s and _passes_moon_km(forces, t, conic) >= berth_km

        corridor = Corridor(goal.entry_radius_km, goal.entry_angle_deg)
        conic = least_impulse(
            start, corridor, goal.max_entry_speed_km_s, direct=goal.direct, prograde=goal.prograde, allowed=allowed
        )
        if conic is None:
            reason = (
                f"No single impulse was found that enters under {goal.max_entry_speed_km_s:g} km/s within "
                f"{goal.max_flight_days:g} days and stays out of the Moon's sphere. Raise one of those limits."
            )
            break
        flight_s, entry = conic.at(1.0)
        sketch = Sketch(np.hstack([t, start, conic.velocity_km_s])[None], t + conic.at(0.5)[0], t + flight_s, entry)
        if flight := _refine(forces, state, sketch, goal):
            plan = flight.to_plan(model_name(source, None), None)
            if (dv := plan.total_dv_km_s) <= goal.budget_km_s:
                return plan
            return NoPlan(f"The least impulse found is {dv:.4f} km/s; the budget is {goal.budget_km_s:g}.", dv)
    return NoPlan(reason)


def _passes_moon_km(forces: Forces, t: float, conic: ConicAbort) -> float:
    points = (conic.at(share) for share in np.linspace(0, 1, 60).tolist())
    return min(math.dist(state[:3], sky_value(forces.sky, MOON, t + elapsed)) for elapsed, state in points)


def _refine(forces: Forces, state: State, sketch: Sketch, goal: AbortGoal) -> Flight | None:
    start_t, berth_km = sketch.burns[0, 0], None
    for _ in range(5):
        shooting = Shooting(forces, state, sketch)
        shooting.hold(arcs.SPEED, high=goal.max_entry_speed_km_s - 1e-6)
        shooting.hold_time(
            arcs.ENTRY_TIME, start_t + 0.3 * (sketch.entry_t - start_t), start_t + goal.max_flight_days * DAY_S
        )
        if goal.direct:
            shooting.hold(arcs.CLIMB, high=-1e-6)
        if goal.prograde:
            shooting.hold(arcs.COS_INCLINATION, 1e-6)
        if berth_km is not None:
            shooting.hold(arcs.ON_SPHERE, berth_km / arcs.LENGTH_UNIT_KM)
        point = restore(shooting.problem(), shooting.start, rounds=80)
        flight = point and shooting.flown(minimise(shooting.problem(), point, arcs.COST, 1e-8, rounds=80), spacing=0.02)
        if not flight:
            return None
        coast = flight.coasts[-1]
        distances = np.linalg.norm(coast[:, SELENOCENTRIC][:, :3], axis=1)
        if distances.min() >= SPHERE_RADIUS_KM:
            return flight
        # Let the arcs meet at the closest approach, and hold that point outside the sphere.
        berth_km = 2 * (berth_km or 25.0)
        sketch = sketch_of(flight.to_plan("", None), forces, coast[distances.argmin(), TIME], coast[-1, GEOCENTRIC])
    return None
