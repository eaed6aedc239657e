"""Flying burns forward from the start, as a user would. Every plan is made from such a flight."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from teiscan.dynamics.flight import fly, trace
from teiscan.dynamics.forces import Forces, moon_state, standard_forces
from teiscan.dynamics.harmonics import LunarField
from teiscan.dynamics.vectors import Array, as_vector, orbit_axes
from teiscan.plans.plan import Burn, Plan, State
from teiscan_ephem.constants import DAY_S, HOUR_S, MOON_RADIUS_KM
from teiscan_ephem.frames import geodetic_deg
from teiscan_ephem.kernel import open_kernel
from teiscan_tables.answers import Entry
from teiscan_tables.errors import InputError

# Columns of a coast.
TIME, GEOCENTRIC, SELENOCENTRIC = 0, slice(1, 7), slice(7, 13)


def geocentric(forces: Forces, state: State) -> tuple[float, Array]:
    """A state's time from the forces' epoch, and its Earth-centred six-vector."""
    t, vector = state.time_tdb_s - forces.epoch_tdb_s, np.array(state.position_km + state.velocity_km_s)
    return t, vector + moon_state(forces, t) if state.center == "moon" else vector


def flight_path_deg(states: Array) -> Array:
    r, v = states[..., :3], states[..., 3:]
    return np.asarray(np.degrees(np.arctan2((r * v).sum(-1), np.linalg.norm(np.cross(r, v), axis=-1))))


def entry_of(time_tdb_s: float, state: Array) -> Entry:
    pole = orbit_axes(state[:3], state[3:])[2]
    latitude, longitude = geodetic_deg(state[:3], time_tdb_s)
    return Entry(
        time_tdb_s=float(time_tdb_s),
        radius_km=round(float(np.linalg.norm(state[:3])), 6),
        flight_path_deg=float(flight_path_deg(state)),
        inclination_deg=math.degrees(math.atan2(math.hypot(pole[0], pole[1]), pole[2])),
        speed_km_s=float(np.linalg.norm(state[3:])),
        latitude_deg=float(latitude),
        longitude_deg=float(longitude),
    )


def lunar_apsides(coast: Array) -> tuple[float, float]:
    """The least distance from the Moon along a coast, and its highest apolune (0 if it has none)."""
    r, v = coast[:, SELENOCENTRIC].reshape(-1, 2, 3).transpose(1, 0, 2)
    squares, rates = (r * r).sum(1), 2 * (r * v).sum(1)
    lowest, highest, x = squares.min(), 0.0, np.linspace(0, 1, 101)
    for n in np.flatnonzero(rates[:-1] * rates[1:] < 0):  # A cubic in the squared distance is good to about a metre.
        start, end = rates[n : n + 2] * (coast[n + 1, TIME] - coast[n, TIME])
        between = (
            squares[n] + (squares[n + 1] - squares[n]) * x * x * (3 - 2 * x) + x * (1 - x) * (start * (1 - x) - end * x)
        )
        lowest, highest = min(lowest, between.min()), max(highest, between.max() * (start > 0))
    return math.sqrt(lowest), math.sqrt(highest)


@dataclass(frozen=True)
class Flight:
    """A flight as coasts, one before each burn and one after the last. See `trace` for their rows."""

    forces: Forces
    initial: State
    burns: Array  # rows of time from the epoch, and vector
    coasts: list[Array]

    def to_plan(self, model: str, soi_t: float | None) -> Plan:
        epoch, local = self.forces.epoch_tdb_s, SELENOCENTRIC if self.initial.center == "moon" else GEOCENTRIC
        burns = []
        for burn, coast in zip(self.burns, self.coasts, strict=False):
            r, v = coast[-1, local].reshape(2, 3)
            radial, transverse, normal = orbit_axes(r, v) @ burn[1:]
            lvlh = as_vector((transverse, -normal, -radial))
            burns.append(Burn(float(epoch + burn[0]), as_vector(burn[1:]), lvlh, as_vector(r), as_vector(v)))
        end = self.coasts[-1][-1]
        lowest_km = min(lunar_apsides(coast)[0] for coast in self.coasts) - MOON_RADIUS_KM
        soi_tdb_s = None if soi_t is None else float(epoch + soi_t)
        return Plan(
            self.initial, tuple(burns), entry_of(epoch + end[TIME], end[GEOCENTRIC]), model, lowest_km, soi_tdb_s
        )


def fly_burns(
    forces: Forces, initial: State, burns: Array, entry_t: float, radius_km: float, spacing: float = 0.2
) -> Flight | None:
    """None unless the craft falls to the entry radius within an hour of `entry_t`, and not before its last burn."""
    t, state = geocentric(forces, initial)
    coasts = []
    for burn in burns:
        coasts.append(trace(forces, t, float(burn[0]), state, spacing))
        t, state = float(burn[0]), coasts[-1][-1, GEOCENTRIC] + np.pad(burn[1:], (3, 0))
    reached = float(fly(forces, t, entry_t + HOUR_S, state, radius_km)[0])
    if not abs(reached - entry_t) < HOUR_S:
        return None
    return Flight(forces, initial, burns, [*coasts, trace(forces, t, reached, state, spacing)])


def refly(plan: Plan, field: LunarField | None = None, kernel: str | Path | None = None) -> Flight:
    """A finished plan's flight, finely sampled."""
    forces = standard_forces(open_kernel(kernel), plan.initial.time_tdb_s, plan.entry.time_tdb_s + DAY_S, field)
    burns = np.array([(burn.time_tdb_s - forces.epoch_tdb_s, *burn.dv_km_s) for burn in plan.burns])
    flight = fly_burns(
        forces, plan.initial, burns, plan.entry.time_tdb_s - forces.epoch_tdb_s, plan.entry.radius_km, 0.05
    )
    if flight is None or abs(flight_path_deg(flight.coasts[-1][-1, GEOCENTRIC]) - plan.entry.flight_path_deg) > 0.05:
        raise InputError(
            f"The plan does not reach its entry when flown. Its model is {plan.model}: "
            "give the same --gravity and --kernel."
        )
    return flight
