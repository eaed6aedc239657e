"""Returns through time: a table's knots, and its V-infinity rows."""

import math

import numpy as np

from teiscan.dynamics.forces import Forces, standard_forces
from teiscan.dynamics.lanes import fly_back
from teiscan.dynamics.vectors import Array
from teiscan.returns.conic import DEC, RA
from teiscan.returns.solver import NOT_CONVERGED, OK, SIDES, Corridor, Flyer, Returns, solve_returns
from teiscan_ephem.constants import DAY_S, HOUR_S
from teiscan_ephem.frames import geodetic_deg, moon_fixed
from teiscan_ephem.kernel import Kernel
from teiscan_tables import knots
from teiscan_tables.costs import SENSITIVITY_UNIT_PER_S, SLOWEST_KM_S, CostModel, local_axes
from teiscan_tables.knots import STEP_S, Knots, cubic_weights, smooth_intervals
from teiscan_tables.settings import TableSettings

BLOCK = 64  # knots solved in one task

# A departure's offset shifts the least inclination within reach, so tables keep this far above it.
_FOLD_GUARD_DEG = 2.5


def _return_arrays(settings: TableSettings) -> tuple[Array, Array, Array, Corridor]:
    days, inclination, side = np.array([(d, i, SIDES[b]) for d, i, b in settings.returns]).T
    return days * DAY_S, inclination, side, Corridor(settings.entry_radius_km, settings.entry_angle_deg)


def _forces(source: Kernel, settings: TableSettings, times: Array) -> Forces:
    return standard_forces(source, times[0], times[-1] + max(settings.flight_days) * DAY_S)


def knot_values(returns: Returns, soi_tdb_s: Array, flight_s: Array) -> Array:
    """The columns of `Knots.returns` for solved returns."""
    v_inf, entry_tdb_s = returns.v_inf_km_s, soi_tdb_s + flight_s
    axes = local_axes(v_inf, moon_fixed(soi_tdb_s)[:, 2])
    sensitivity = (axes @ returns.offset_sensitivity() @ axes.mT)[:, :, 1:] / SENSITIVITY_UNIT_PER_S
    latitude, longitude = np.radians(geodetic_deg(np.nan_to_num(returns.entry[:, :3]), entry_tdb_s))
    longitude += knots.EARTH_RATE_RAD_S * entry_tdb_s
    vertical = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    values = np.column_stack([v_inf, np.linalg.norm(returns.entry[:, 3:], axis=1), *vertical, sensitivity.reshape(-1, 6)])
    clear = returns.inclination_deg > np.abs(np.degrees(returns.unknowns[:, DEC])) + _FOLD_GUARD_DEG
    return np.where((clear & (returns.status == OK))[:, None], values, np.nan)


def solve_knots(source: Kernel, settings: TableSettings, first: int, stop: int) -> Array:
    times = STEP_S * np.arange(first, stop)
    forces, (flight_s, inclination, side, corridor) = _forces(source, settings, times), _return_arrays(settings)
    t = times[:, None] - forces.epoch_tdb_s
    returns = solve_returns(forces, t, flight_s, inclination, side, corridor, fresh_partials=True)
    values = knot_values(returns, np.repeat(times, len(side)), np.tile(flight_s, len(times)))
    return values.reshape(len(times), len(side), -1)


def knot_range(model: CostModel, start_tdb_s: float, stop_tdb_s: float) -> range:
    """The knots that queries over a span can touch."""
    longest_s = model.wait_s + model.extra_s.max() + np.polyval(model.escape_s, 1 / SLOWEST_KM_S)
    return range(math.floor(start_tdb_s / STEP_S) - 2, math.floor((stop_tdb_s + longest_s) / STEP_S) + 5)


def assemble_knots(source: Kernel, first: int, returns: Array) -> Knots:
    times = STEP_S * (first + np.arange(len(returns)))
    moon = np.column_stack([moon_fixed(times).reshape(-1, 9), -source.state("moon", times)[:, :3]])
    stored = returns.astype(np.float32, copy=False)
    return Knots(first, stored, smooth_intervals(stored), moon)


def solve_rows(source: Kernel, settings: TableSettings, times: Array, flyer: Flyer = fly_back) -> Returns:
    """Every return at every time, returns running fastest. The times span a day at most.

    Most start from a cubic through four anchor times, and from an anchor's partials, so they take two arcs.
    """
    forces, (flight_s, inclination, side, corridor) = _forces(source, settings, times), _return_arrays(settings)
    t = times - forces.epoch_tdb_s

    def solve(at: Array, start: tuple[Array, Array] | None = None) -> Returns:
        return solve_returns(forces, at[:, None], flight_s, inclination, side, corridor, start=start, flyer=flyer)

    if len(t) < 8 or t[-1] - t[0] < HOUR_S / 60:
        return solve(t)
    anchors = solve(np.linspace(t[0], t[-1], 4))
    unknowns = anchors.unknowns.reshape(4, len(side), 4).copy()
    unknowns[..., RA] = np.unwrap(unknowns[..., RA], axis=0)
    place = 3 * (t - t[0]) / (t[-1] - t[0])
    guess = np.einsum("an,arx->nrx", np.array(cubic_weights(place - 1)), unknowns).reshape(-1, 4)
    partials = anchors.partials.reshape(4, len(side), -1)
    warm = solve(t, (guess, np.einsum("an,arx->nrx", np.array(cubic_weights(place - 1)), partials).reshape(-1, 4, 6)))
    return solve(t) if (warm.status == NOT_CONVERGED).any() else warm
