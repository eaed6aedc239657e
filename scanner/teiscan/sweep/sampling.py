"""Returns through time: a table's knots, and its V-infinity rows."""

import math
from collections.abc import Iterator
from dataclasses import fields

import numpy as np
from numpy.typing import NDArray

from teiscan.dynamics.forces import Forces, standard_forces
from teiscan.dynamics.lanes import fly_back
from teiscan.dynamics.vectors import Array
from teiscan.returns.conic import DEC, RA
from teiscan.returns.solver import NOT_CONVERGED, OK, SIDES, Corridor, Flyer, Returns, solve_returns
from teiscan_ephem.constants import DAY_S
from teiscan_ephem.fits import Source, day_of, day_start_tdb_s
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


def _by_day(source: Source, settings: TableSettings, times: Array) -> Iterator[tuple[Forces, Array]]:
    """Times, counted from the start of their own day so that no result depends on which others are asked for."""
    days = np.array([day_of(t) for t in times])
    for day in np.unique(days).tolist():
        start = day_start_tdb_s(day)
        yield (
            standard_forces(source, start, start + (1 + max(settings.flight_days)) * DAY_S),
            times[days == day] - start,
        )


def knot_values(returns: Returns, soi_tdb_s: Array, flight_s: Array) -> Array:
    """The columns of `Knots.returns` for solved returns."""
    v_inf, entry_tdb_s = returns.v_inf_km_s, soi_tdb_s + flight_s
    axes = local_axes(v_inf, moon_fixed(soi_tdb_s)[:, 2])
    sensitivity = (axes @ returns.offset_sensitivity() @ axes.mT)[:, :, 1:] / SENSITIVITY_UNIT_PER_S
    latitude, longitude = np.radians(geodetic_deg(np.nan_to_num(returns.entry[:, :3]), entry_tdb_s))
    longitude += knots.EARTH_RATE_RAD_S * entry_tdb_s
    vertical = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    values = np.column_stack(
        [v_inf, np.linalg.norm(returns.entry[:, 3:], axis=1), *vertical, sensitivity.reshape(-1, 6)]
    )
    clear = returns.inclination_deg > np.abs(np.degrees(returns.unknowns[:, DEC])) + _FOLD_GUARD_DEG
    return np.where((clear & (returns.status == OK))[:, None], values, np.nan)


def _joined(parts: list[Returns]) -> Returns:
    return Returns(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Returns)))


def solve_knots(source: Source, settings: TableSettings, first: int, stop: int) -> NDArray[np.float32]:
    times, (flight_s, inclination, side, corridor) = STEP_S * np.arange(first, stop), _return_arrays(settings)
    days = _by_day(source, settings, times)
    parts = [solve_returns(forces, t[:, None], flight_s, inclination, side, corridor) for forces, t in days]
    values = knot_values(_joined(parts), np.repeat(times, len(side)), np.tile(flight_s, len(times)))
    return values.reshape(len(times), len(side), -1).astype(np.float32)


def knot_range(model: CostModel, start_tdb_s: float, stop_tdb_s: float) -> range:
    """The knots that queries over a span can touch."""
    longest_s = model.wait_s + model.extra_s.max() + np.polyval(model.escape_s, 1 / SLOWEST_KM_S)
    return range(math.floor(start_tdb_s / STEP_S) - 2, math.floor((stop_tdb_s + longest_s) / STEP_S) + 5)


def assemble_knots(source: Kernel, first: int, returns: NDArray[np.float32]) -> Knots:
    times = STEP_S * (first + np.arange(len(returns)))
    moon = np.column_stack([moon_fixed(times).reshape(-1, 9), -source.state("moon", times)[:, :3]])
    return Knots(first, returns, smooth_intervals(returns), moon)


def solve_rows(source: Source, settings: TableSettings, times: Array, flyer: Flyer = fly_back) -> Returns:
    """Every return at every one of some rising times, returns running fastest."""
    return _joined([_solve_day(forces, settings, t, flyer) for forces, t in _by_day(source, settings, times)])


def _solve_day(forces: Forces, settings: TableSettings, t: Array, flyer: Flyer) -> Returns:
    """Start from cubics through four fixed times of the day, so that most returns take one or two arcs."""
    anchor_t = np.linspace(0.0, DAY_S, 4)
    flight_s, inclination, side, corridor = _return_arrays(settings)
    anchors = solve_returns(forces, anchor_t[:, None], flight_s, inclination, side, corridor, flyer=flyer)
    weights = cubic_weights(3 * t[:, None, None] / DAY_S - 1)
    known = np.hstack([anchors.unknowns, anchors.partials.reshape(-1, 24)]).reshape(4, len(side), -1)
    known[..., RA] = np.unwrap(known[..., RA], axis=0)
    guess = np.reshape(sum(weight * value for weight, value in zip(weights, known, strict=True)), (-1, 28))
    start = guess[:, :4].copy(), guess[:, 4:].reshape(-1, 4, 6).copy()
    returns = solve_returns(forces, t[:, None], flight_s, inclination, side, corridor, start=start, flyer=flyer)
    if len(lost := np.flatnonzero(returns.status == NOT_CONVERGED)):
        row, which = np.divmod(lost, len(side))
        afresh = solve_returns(forces, t[row], flight_s[which], inclination[which], side[which], corridor, flyer=flyer)
        for field in fields(Returns):
            getattr(returns, field.name)[lost] = getattr(afresh, field.name)
    return returns
