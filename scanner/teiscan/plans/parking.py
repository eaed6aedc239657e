"""The orbit that a plan starts from: how long the craft may wait in it, and how low it may then go."""

import math
from dataclasses import dataclass

import numpy as np

from teiscan.dynamics.flight import trace
from teiscan.dynamics.forces import Forces, standard_forces
from teiscan.dynamics.harmonics import LunarField
from teiscan.dynamics.kepler import shape
from teiscan.plans.goal import Goal
from teiscan.plans.path import SELENOCENTRIC, TIME, geocentric, lunar_apsides
from teiscan.plans.plan import State
from teiscan_ephem.constants import DAY_S, GM_MOON_KM3_S2, HOUR_S, MOON_RADIUS_KM, SPHERE_RADIUS_KM
from teiscan_ephem.fits import Source
from teiscan_tables.errors import InputError
from teiscan_tables.timescales import utc_text

SHORTEST_FLIGHT_S, LONGEST_FLIGHT_S = 1.0 * DAY_S, 5.5 * DAY_S
_LONGEST_TRIP_S = 30 * DAY_S


def period_s(a_km: float) -> float:
    return 2 * math.pi * math.sqrt(a_km**3 / GM_MOON_KM3_S2)


def model_name(source: Source, field: LunarField | None) -> str:
    name = f"standard ({source.name})"
    return name if field is None else f"{name} with lunar field {field.name} to degree {field.degree}"


@dataclass(frozen=True)
class Parking:
    """Times count from the forces' epoch; floor and perilune are radii."""

    initial: State
    forces: Forces
    model: str
    start_t: float
    period_s: float  # 0 on a path that is not an orbit within the sphere
    longest_wait_s: float
    perilune_km: float
    floor_km: float


def park(state: State, goal: Goal, field: LunarField | None, source: Source) -> Parking:
    """Follow a Moon-centred state for as long as it might wait."""
    distance = math.hypot(*state.position_km)
    if not MOON_RADIUS_KM < distance < SPHERE_RADIUS_KM:
        advice = "Use `abort` out there." if distance > MOON_RADIUS_KM else "Give a position, in km, not an altitude."
        raise InputError(
            f"The craft is {distance:.0f} km from the Moon's centre; `plan` starts from {MOON_RADIUS_KM} to "
            f"{SPHERE_RADIUS_KM:.0f} km. {advice} Check --center too."
        )
    alpha, _, perilune = shape(GM_MOON_KM3_S2, state.position_km, state.velocity_km_s)
    if not perilune > 1e-3:
        raise InputError(
            f"The velocity {state.velocity_km_s} km/s is zero or radial, so there is no orbit plane to leave."
        )
    period = period_s(1 / alpha) if alpha * SPHERE_RADIUS_KM > 2 else 0.0
    # A little over a revolution, so that a burn point just passed can be met next time round.
    wait = 1.2 * period if period else 2 * DAY_S
    longest_inside = period_s(goal.max_apolune_km / 2 + MOON_RADIUS_KM) + 2 * DAY_S
    trip = None if goal.entry_time is None else goal.entry_time - state.time_tdb_s
    if trip is not None and not 0 < trip <= _LONGEST_TRIP_S:
        raise InputError(
            f"The entry time {utc_text(goal.entry_time)} is {trip / DAY_S:.2f} days after the start; "
            f"give one 0 to {_LONGEST_TRIP_S / DAY_S:.0f} days after it."
        )
    if goal.max_wait_hours is not None:
        wait = goal.max_wait_hours * HOUR_S
    elif trip is not None and period:
        wait = max(trip - SHORTEST_FLIGHT_S, 0.0)
    span = trip + HOUR_S if trip is not None else wait + longest_inside + goal.longest_flight_s
    wait = min(wait, span)
    forces = standard_forces(source, state.time_tdb_s, state.time_tdb_s + span, field)

    start_t, start = geocentric(forces, state)
    coast = trace(forces, start_t, start_t + wait, start, 0.2)
    radii = np.linalg.norm(coast[:, SELENOCENTRIC][:, :3], axis=1)
    limit = MOON_RADIUS_KM + goal.min_altitude_km
    own = min(lunar_apsides(coast)[0], perilune if period else math.inf)
    # An orbit that starts under the limit may keep to its own perilune, as flown. One that the Earth will
    # drag under it, or a path that will strike the Moon, must be left before then.
    keeps_own = own > MOON_RADIUS_KM and perilune < limit + 0.5
    floor = min(limit, (own if keeps_own else distance) - 0.01)
    unusable = ~((radii >= floor) & (radii < max(0.95 * SPHERE_RADIUS_KM, distance + 1)))
    for n in np.flatnonzero(radii[:-1] < floor + 50) if own < floor else ():
        unusable[n + 1] |= lunar_apsides(coast[n : n + 2])[0] < floor
    if unusable.any():
        wait = coast[max(int(unusable.argmax()) - 1, 0), TIME] - start_t
    return Parking(state, forces, model_name(source, field), start_t, period, wait, max(perilune, floor), floor)
