"""The standard force model written again on skyfield and SciPy. It shares no code with teiscan."""

import atexit
from functools import cache
from importlib.resources import files

import numpy as np
from numpy.linalg import norm
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicHermiteSpline
from skyfield.api import load
from skyfield.jpllib import SpiceKernel

EARTH, MOON, SUN = 398600.436233, 4902.800076, 132712440040.944
J2_TERM = 1.5 * 1.082625305e-3 * 6378.1363**2 * EARTH
DE421 = str(files("skyfield_data") / "data" / "de421.bsp")


@cache
def timescale():
    return load.timescale(builtin=True)


@cache
def _planets():
    planets = SpiceKernel(DE421)
    atexit.register(planets.close)
    return planets


def body(name, tdb_s):
    """Geocentric state, shape (..., 6)."""
    days, rest_s = np.divmod(np.asarray(tdb_s, float), 86400)
    place = (_planets()[name] - _planets()["earth"]).at(timescale().tdb_jd(2451545.0 + days, rest_s / 86400))
    return np.concatenate([place.position.km, place.velocity.km_per_s]).T


def two_body(gm, state, dt, rtol=1e-12):
    """The state `dt` later, about a point mass."""
    return solve_ivp(
        lambda _, y: [*y[3:], *-gm * y[:3] / (y[:3] @ y[:3]) ** 1.5], (0, dt), state, "DOP853", rtol=rtol, atol=1e-12
    ).y[:, -1]


class Model:
    """Times count from `start_tdb_s`. `extra(t, moon_centred_position)` adds an acceleration."""

    def __init__(self, start_tdb_s, span_s, extra=None):
        self.start, self.extra = start_tdb_s, extra
        t = np.arange(-600.0, span_s + 1200, 512.0)
        moon, sun = body("moon", start_tdb_s + t), body("sun", start_tdb_s + t)
        self.bodies = CubicHermiteSpline(t, np.hstack([moon[:, :3], sun[:, :3]]), np.hstack([moon[:, 3:], sun[:, 3:]]))

    def rates(self, t, state):
        r, (moon, sun) = state[:3], self.bodies(t).reshape(2, 3)
        square = r @ r
        pull = -EARTH * r / square**1.5 + J2_TERM / square**2.5 * (5 * r[2] ** 2 / square * r - r * (1, 1, 3))
        for gm, place in ((MOON, moon), (SUN, sun)):
            offset = place - r
            pull += gm * (offset / (offset @ offset) ** 1.5 - place / (place @ place) ** 1.5)
        if self.extra:
            pull += self.extra(self.start + t, r - moon)
        return np.concatenate([state[3:], pull])

    def coast(self, start, stop, state, **options):
        return solve_ivp(self.rates, (start, stop), state, "DOP853", **{"rtol": 3e-14, "atol": 1e-12} | options)


def fly_plan(plan, extra=None):
    """Fly a plan's JSON: the entry reached, and the Moon's distance along the way."""
    start, entry = plan["initial"], plan["entry"]
    span_s = entry["time_tdb_s"] - start["time_tdb_s"] + 600
    model = Model(start["time_tdb_s"], span_s, extra)
    state = np.array([*start["position_km"], *start["velocity_km_s"]]) + (start["center"] == "moon") * body(
        "moon", model.start
    )

    def height(_, state):
        return norm(state[:3]) - entry["radius_km"]

    height.terminal = True
    t, times, distances = 0.0, [], []
    for stop, dv in [*((b["time_tdb_s"] - model.start, b["dv_km_s"]) for b in plan["burns"]), (span_s, (0, 0, 0))]:
        assert stop >= t, "burns are out of order"
        if stop > t:
            arc = model.coast(t, stop, state, events=height, dense_output=True)
            times.append(np.linspace(t, arc.t[-1], 2 + int((arc.t[-1] - t) / 15)))
            distances.append(norm(arc.sol(times[-1])[:3].T - model.bodies(times[-1])[:, :3], axis=1))
            t, state = arc.t[-1], arc.y[:, -1]
        state = state + np.pad(dv, (3, 0))
    r, v = state.reshape(2, 3)
    return {
        "time_tdb_s": model.start + t,
        "radius_km": norm(r),
        "flight_path_deg": np.degrees(np.arcsin(r @ v / norm(r) / norm(v))),
        "inclination_deg": np.degrees(np.arccos(np.cross(r, v)[2] / norm(np.cross(r, v)))),
        "speed_km_s": norm(v),
        "times_tdb_s": model.start + np.concatenate(times),
        "moon_km": np.concatenate(distances),
    }


def assert_flies(plan, extra=None):
    """Check a plan, or its JSON, against its own flight; return that flight."""
    plan = plan if isinstance(plan, dict) else plan.to_dict()
    assert plan["feasible"], plan["reason"]
    flown = fly_plan(plan, extra)
    tolerances = {
        "time_tdb_s": 1.0,
        "radius_km": 1e-3,
        "flight_path_deg": 0.01,
        "inclination_deg": 0.01,
        "speed_km_s": 1e-5,
    }
    for name, tolerance in tolerances.items():
        assert abs(flown[name] - plan["entry"][name]) < tolerance, (name, flown[name], plan["entry"][name])
    assert abs(sum(norm(burn["dv_km_s"]) for burn in plan["burns"]) - plan["total_dv_km_s"]) < 1e-12
    assert flown["moon_km"].min() - 1737.4 > plan["lowest_lunar_altitude_km"] - 0.01 - 2e-4 * flown["moon_km"].min() * (
        plan["soi_time_tdb_s"] is None
    )
    return flown


def v_inf_from_entry(soi_tdb_s, flight_s, entry_state):
    """Fly back from entry: V-infinity, and how far the craft then is from a radial exit from the sphere, in km."""
    r, v = (
        Model(soi_tdb_s, flight_s).coast(flight_s, 0.0, entry_state, rtol=1e-12).y[:, -1] - body("moon", soi_tdb_s)
    ).reshape(2, 3)
    return v * np.sqrt(1 - 2 * MOON / 66000 / (v @ v)), norm(r - 66000 * v / norm(v))
