"""One trajectory at a time, with its state transition matrix.

The step is a fixed share of the local time scale. It varies smoothly with the state, so results can be
differentiated, which error-controlled steps would spoil.
"""

import math

import numpy as np

from teiscan.compiled import kernel
from teiscan.dynamics.forces import LUNAR_AXES, MOON, SUN, Forces, acceleration, gradient, moon_motion, sky_value
from teiscan.dynamics.harmonics import felt_degree, field_acceleration
from teiscan.dynamics.tableau import NODES, STAGES, WEIGHTS
from teiscan.dynamics.vectors import Array, Vector, add, dot, mix, norm, scale, store, sub, vector
from teiscan_ephem.constants import SPHERE_RADIUS_KM

FINE, COARSE = 0.1, 0.5  # step sizes, in local time scales: for answers, and for searching
_MOST_STEPS = 50_000


@kernel
def _field_pull(forces: Forces, t: float, offset: Vector) -> Vector:
    if norm(offset) > SPHERE_RADIUS_KM:
        return 0.0, 0.0, 0.0
    x, y = sky_value(forces.sky, LUNAR_AXES, t), sky_value(forces.sky, LUNAR_AXES + 3, t)
    z = sky_value(forces.sky, LUNAR_AXES + 6, t)
    fixed = dot(x, offset), dot(y, offset), dot(z, offset)
    a = field_acceleration(forces.harmonics, forces.masses.moon, forces.field_radius_km, fixed)
    return add(mix(a[0], x, a[1], y), scale(a[2], z))


@kernel
def pull(forces: Forces, t: float, r: Vector) -> Vector:
    """The whole acceleration at a time and place."""
    moon = sky_value(forces.sky, MOON, t)
    a = acceleration(forces.masses, r, moon, sky_value(forces.sky, SUN, t))
    return add(a, _field_pull(forces, t, sub(r, moon))) if forces.field_radius_km > 0 else a


@kernel
def _step_s(forces: Forces, t: float, r: Vector, v: Vector, pace: float) -> float:
    square = dot(r, r)
    rate = (dot(v, v) + forces.masses.earth / math.sqrt(square)) / square
    if forces.masses.moon > 0:
        moon, moon_velocity, _ = moon_motion(forces.sky, t)
        distance, w = norm(sub(r, moon)), sub(v, moon_velocity)
        lunar = (dot(w, w) + forces.masses.moon / distance) / distance**2
        if forces.field_radius_km > 0 and distance > 0:
            lunar *= 1 + (felt_degree(forces.harmonics, forces.field_radius_km, distance) / 12) ** 2
        rate += lunar
    return pace / math.sqrt(rate)


@kernel
def _step(forces: Forces, t: float, h: float, work: Array, width: int) -> None:
    """Advance `work`, whose rows are the stages, then a trial position, position and velocity.

    Columns 0 to 2 are the craft's; each further three, up to `width`, are one column of the transition matrix.
    """
    sky, masses = forces.sky, forces.masses
    trial, x, v = STAGES, STAGES + 1, STAGES + 2
    for i in range(STAGES + 1):
        for k in range(width):
            total = 0.0
            for j in range(i):
                total += WEIGHTS[i, j] * work[j, k]
            work[trial, k] = work[x, k] + h * (NODES[i] * work[v, k] + h * total)
        if i == STAGES:
            break
        now, r = t + NODES[i] * h, (work[trial, 0], work[trial, 1], work[trial, 2])
        moon, sun = sky_value(sky, MOON, now), sky_value(sky, SUN, now)
        a = acceleration(masses, r, moon, sun)
        if forces.field_radius_km > 0:
            a = add(a, _field_pull(forces, now, sub(r, moon)))
        work[i, 0], work[i, 1], work[i, 2] = a
        if width > 3:
            gx, gy, gz = gradient(masses, r, moon, sun)
            for k in range(3, width, 3):
                d = work[trial, k], work[trial, k + 1], work[trial, k + 2]
                work[i, k], work[i, k + 1], work[i, k + 2] = dot(gx, d), dot(gy, d), dot(gz, d)
    for k in range(width):
        total = 0.0
        for j in range(STAGES):
            total += WEIGHTS[STAGES + 1, j] * work[j, k]
        work[x, k] = work[trial, k]
        work[v, k] += h * total


@kernel
def fly_in_place(
    forces: Forces, t: float, stop: float, state: Array, matrix: Array, pace: float, floor_km: float
) -> float:
    """Fly `state` to `stop`, or until it falls to `floor_km` from the Earth's centre; return the time reached.

    A 6 by 6 `matrix` receives the transition matrix; pass an empty one to skip it. A flight that cannot be
    finished (through a body's centre, say) returns NaN and leaves NaN.
    """
    width = 3 + 3 * len(matrix)
    work = np.zeros((STAGES + 3, width))
    x, v = work[STAGES + 1], work[STAGES + 2]
    for k in range(3):
        x[k], v[k] = state[k], state[3 + k]
        if width > 3:
            x[3 + 4 * k], v[12 + 4 * k] = 1.0, 1.0
    finished = False
    for _ in range(_MOST_STEPS):
        r, w = vector(x, 0), vector(v, 0)
        h = _step_s(forces, t, r, w, pace)
        if floor_km > 0:
            # A straight line reaches the floor no later than Newton's method would on the curved path,
            # unless gravity outweighs the turn; then the step overshoots a little and the next comes back.
            height, sink = norm(r) - floor_km, -dot(r, w) / norm(r)
            if sink > 0 and abs(height) < 1e-7:
                finished = True
                break
            if sink > 0 and abs(height) < sink * min(h, stop - t):
                _step(forces, t, height / sink, work, width)
                t += height / sink
                continue
        if not h > 1e-3 or stop != stop:
            break
        if abs(stop - t) <= h:
            _step(forces, t, stop - t, work, width)
            t, finished = stop, True
            break
        h = math.copysign(h, stop - t)
        _step(forces, t, h, work, width)
        t += h
    spoil = 0.0 if finished else math.nan
    for k in range(3):
        state[k], state[3 + k] = x[k] + spoil, v[k] + spoil
        for column in range(len(matrix)):
            matrix[k, column], matrix[3 + k, column] = x[3 + 3 * column + k], v[3 + 3 * column + k]
    return t + spoil


@kernel
def _fly_each(
    forces: Forces, times: Array, stops: Array, states: Array, matrices: Array, pace: float, floor_km: float
) -> None:
    for n in range(len(states)):
        times[n] = fly_in_place(forces, times[n], stops[n], states[n], matrices[n], pace, floor_km)


def fly(
    forces: Forces,
    start: float | Array,
    stop: float | Array,
    states: Array,
    floor_km: float = 0.0,
    *,
    stm: bool = False,
    pace: float = FINE,
) -> tuple[Array, Array, Array]:
    """Fly one state or many: the times reached, the states, and with `stm` their transition matrices."""
    flown = np.array(states, float, order="C").reshape(-1, 6)
    times, stops = np.full(len(flown), start, float), np.full(len(flown), stop, float)
    matrices = np.empty((len(flown), 6 * stm, 6))
    _fly_each(forces, times, stops, flown, matrices, pace, floor_km)
    shape = np.shape(states)[:-1]
    return times.reshape(shape), flown.reshape(*shape, 6), matrices.reshape(*shape, 6 * stm, 6)


@kernel
def trace(forces: Forces, t: float, stop: float, start: Array, spacing: float) -> Array:
    """Rows of time, state and Moon-centred state from `t` on to `stop`, `spacing` local time scales apart."""
    rows, state, no_matrix = np.empty((256, 13)), start.copy(), np.empty((0, 6))
    count = 0
    while count < 20 * _MOST_STEPS:
        if count == len(rows):
            rows = np.concatenate((rows, rows))
        moon, moon_velocity, _ = moon_motion(forces.sky, t)
        r, v, row = vector(state, 0), vector(state, 3), rows[count]
        row[0] = t
        store(row, 1, r)
        store(row, 4, v)
        store(row, 7, sub(r, moon))
        store(row, 10, sub(v, moon_velocity))
        count += 1
        if not t < stop:
            break
        h = _step_s(forces, t, r, v, spacing)
        # Whole seconds survive being written to a file as text.
        following = stop if stop - t < 1.5 * h + 1 else np.ceil(t + h)
        t = fly_in_place(forces, t, following, state, no_matrix, FINE, 0.0)
    return rows[:count]
