"""Conic departures over a spread of returns and durations: where the corrector starts from."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from teiscan.departures import finite
from teiscan.dynamics.flight import fly
from teiscan.dynamics.forces import moon_state
from teiscan.dynamics.vectors import Array
from teiscan.plans.goal import Goal
from teiscan.plans.parking import LONGEST_FLIGHT_S, SHORTEST_FLIGHT_S, Parking, period_s
from teiscan.plans.path import geocentric
from teiscan.plans.shooting import Sketch
from teiscan.returns.solver import BELOW_DECLINATION, OK, SIDES, solve_returns
from teiscan_ephem.constants import DAY_S, EARTH_RATE_RAD_S, HOUR_S
from teiscan_ephem.frames import geodetic_deg

_HEADINGS_DEG = np.array([3.0, 35.0, 65.0, 88.0, 92.0, 115.0, 145.0, 177.0])
_EXTRA_HOURS = {1: (0.0,), 2: (1.0, 3.0, 8.0), 3: (4.0, 7.0, 12.0, 22.0, 40.0)}
_MOST_LEADS = 500
_FOLD_DEG = 2.5  # The asymptote's offset can bring an inclination this far under the radial exit's within reach.


@dataclass(frozen=True)
class Leads:
    """Candidate departures, one an element. `after_t` starts the revolution in which the first burn falls."""

    count: int
    extra_s: Array
    side: Array  # as `solve_returns` takes it
    flight_s: Array
    after_t: Array
    family: Array
    sphere_t: Array
    cost: Any = None  # infinite where the return cannot be flown
    rows: Any = None
    entry: Any = None
    least_inclination_deg: Any = None

    def __getitem__(self, which: Any) -> "Leads":
        arrays = {f.name: getattr(self, f.name) for f in fields(self)}
        return replace(self, **{name: a[which] for name, a in arrays.items() if isinstance(a, np.ndarray)})

    @property
    def entry_t(self) -> Array:
        return self.sphere_t + self.flight_s

    def sketch(self) -> Sketch:
        return Sketch(self.rows[0, : self.count], self.sphere_t[0], self.entry_t[0], self.entry[0])


def _usual_escape_s(parking: Parking, flight_s: Array) -> Array:
    v_inf = 0.88 + 0.5 * np.exp(2 * (2 - np.maximum(flight_s / DAY_S, 1.6)) / 1.3)
    return np.array([finite.direct_escape_s(parking.perilune_km, v) for v in v_inf])


def first_leads(parking: Parking, count: int, *choices: Any) -> Leads:
    """Every combination of the extra times, sides, flight times, revolution starts and families given."""
    extra, side, flight, after, family = (a.ravel().astype(float) for a in np.meshgrid(*choices, indexing="ij"))
    wait = min(parking.period_s, parking.longest_wait_s) / 2
    return Leads(count, extra, side, flight, after, family, after + wait + extra + _usual_escape_s(parking, flight))


def survey(parking: Parking, goal: Goal, count: int, extra_hours: tuple[float, ...] | None = None) -> Leads:
    """Leads with `count` impulses over everything that the goal leaves open."""
    extras = HOUR_S * np.array(extra_hours or _EXTRA_HOURS[count])
    if count == 3 and extra_hours is None:
        longest = 0.97 * period_s((goal.max_apolune_km + parking.perilune_km) / 2)
        extras = np.append(extras[(extras < 0.8 * longest) & (extras > 1.3 * period_s(parking.perilune_km))], longest)
    if goal.return_inclination_deg is not None:
        sides = np.array([SIDES[goal.branch]] if goal.branch else [1.0, -1.0])
    else:
        wanted = (_HEADINGS_DEG > 90) == (goal.branch == "northbound") if goal.branch else _HEADINGS_DEG != 92
        sides = np.radians(_HEADINGS_DEG[wanted])
    round_orbit = period_s(parking.perilune_km) > 0.8 * parking.period_s > 0
    families = [0] if round_orbit else [0, 1, 2] if count == 1 else [0, 1]

    step = parking.period_s or math.inf
    afters = parking.start_t + np.arange(
        0.0, max(parking.longest_wait_s - 0.2 * parking.period_s - 1, 1.0), min(step, 1e9)
    )
    flights = np.unique(np.minimum(DAY_S * np.array([2.0, 2.4, 3.0, 4.0, 5.5]), goal.longest_flight_s))
    if goal.entry_time is not None:
        left = goal.entry_time - parking.forces.epoch_tdb_s - afters
        afters, flights = (
            afters[(left < goal.longest_flight_s + extras.max() + DAY_S) | (left == left.min())],
            np.array([3 * DAY_S]),
        )
    elif goal.entry_longitude_deg is not None:
        flights = np.arange(goal.longest_flight_s - 0.4 * DAY_S, SHORTEST_FLIGHT_S, -0.9 * DAY_S)
    stride = math.ceil(len(afters) * len(extras) * len(sides) * len(flights) * len(families) / _MOST_LEADS)
    leads = first_leads(parking, count, extras, sides, flights, afters[:: max(stride, 1)], families)
    rough = goal.entry_time is None and goal.entry_longitude_deg is None and 0 < parking.period_s < 6 * HOUR_S
    for _ in range(1 if rough else 2):
        leads = sharpen(parking, goal, leads, rounds=15)
    return leads


def sharpen(parking: Parking, goal: Goal, leads: Leads, rounds: int = 60) -> Leads:
    """Solve each lead's return at its time on the sphere, then its departure, which gives that time anew (III.E)."""
    forces, flight, sphere_t = parking.forces, leads.flight_s, leads.sphere_t
    if goal.entry_time is not None:
        flight = goal.entry_time - forces.epoch_tdb_s - sphere_t
    inclination = math.nan if goal.return_inclination_deg is None else goal.return_inclination_deg
    aiming = goal.entry_longitude_deg is not None and goal.entry_time is None

    def east_of_target_deg(entry: Array, entry_t: Array) -> Array:
        longitude = geodetic_deg(np.nan_to_num(entry[:, :3]), forces.epoch_tdb_s + entry_t)[1]
        return np.asarray((longitude - (goal.entry_longitude_deg or 0.0) + 180) % 360 - 180)

    for again in (True, True, False) if aiming else (False,):
        tried = np.clip(flight, SHORTEST_FLIGHT_S, LONGEST_FLIGHT_S)
        returns = solve_returns(forces, sphere_t, tried, inclination, leads.side, goal.corridor)
        if again:
            flight = tried + np.radians(east_of_target_deg(returns.entry, sphere_t + tried)) / EARTH_RATE_RAD_S
    near_fold = (returns.status == BELOW_DECLINATION) & (np.abs(returns.inclination_deg - inclination) < _FOLD_DEG)
    usable = (
        ((returns.status == OK) | near_fold)
        & (flight > SHORTEST_FLIGHT_S)
        & (flight < goal.longest_flight_s + 2 * HOUR_S)
    )
    usable &= np.linalg.norm(returns.entry[:, 3:], axis=1) < goal.max_entry_speed_km_s + 0.012
    usable &= np.isfinite(returns.v_inf_km_s[:, 0])

    starts, which = np.unique(leads.after_t, return_inverse=True)
    t, state = geocentric(forces, parking.initial)
    states = np.empty((len(starts), 6))
    for n, start in enumerate(starts):
        t, state = start, fly(forces, t, start, state)[1]
        states[n] = state - moon_state(forces, t)
    requests = finite.request_rows(
        leads.count,
        leads.extra_s,
        states[which],
        returns.v_inf_km_s,
        parking.floor_km,
        goal.max_apolune_km,
        leads.family,
    )
    cost, rows = np.full(len(flight), np.inf), np.zeros((len(flight), 4, finite.COLUMNS))
    cost[usable], rows[usable] = finite.solve_departures(requests[usable], rounds)
    rows[:, :, finite.TIME] += leads.after_t[:, None]
    if (
        leads.rows is not None and parking.period_s
    ):  # A burn that slid past either end of its revolution keeps its place.
        laps = np.round((leads.rows[:, 0, finite.TIME] - rows[:, 0, finite.TIME]) / parking.period_s)
        laps = np.where(np.isfinite(leads.cost), laps, 0.0)
        rows[:, :, finite.TIME] += (parking.period_s * laps)[:, None]
    late_s = np.maximum(rows[:, 0, finite.TIME] - parking.start_t - parking.longest_wait_s, 0.0)
    cost += 1e-3 * late_s
    if goal.entry_longitude_deg is not None and not aiming:
        cost += 0.01 * np.abs(east_of_target_deg(returns.entry, sphere_t + tried))
    exit_t = np.where(np.isfinite(cost), rows[:, finite.SPHERE, finite.TIME], sphere_t)
    if aiming or goal.entry_time is not None:
        tried = tried + sphere_t - exit_t
    least = np.where(returns.status == BELOW_DECLINATION, returns.inclination_deg, np.nan)
    return replace(
        leads, flight_s=tried, sphere_t=exit_t, cost=cost, rows=rows, entry=returns.entry, least_inclination_deg=least
    )
