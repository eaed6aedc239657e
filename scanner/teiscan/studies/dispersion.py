"""What engine errors do to a plan: fixed cases and a seeded Monte Carlo, with and without corrections."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from teiscan.dynamics.flight import fly
from teiscan.dynamics.forces import moon_state
from teiscan.dynamics.harmonics import LunarField
from teiscan.dynamics.vectors import Array, units
from teiscan.plans.path import GEOCENTRIC, TIME, Flight, flight_path_deg
from teiscan.plans.plan import Plan
from teiscan.studies.guidance import PACE, Correction, corrections, reference_flight, reference_state
from teiscan.studies.navigation import Filter, Tracking, station_states
from teiscan.sweep.workers import Progress, executor, run_tasks, silent
from teiscan_ephem.constants import DAY_S, EARTH_RADIUS_KM, EARTH_RATE_RAD_S, HOUR_S, MOON_RADIUS_KM
from teiscan_ephem.frames import geodetic_deg
from teiscan_tables.errors import in_range, one_of

_BATCH = 250  # Each batch has its own random stream, so the number of workers cannot change a result.
_SHOWN = 20  # flights whose navigation errors are kept for plots
_FIXED = {"ideal": (0, 0), "nominal": (1, 0), "over-thrust": (1, 1), "under-thrust": (1, -1)}


@dataclass(frozen=True, kw_only=True)
class Dispersal:
    """Errors are one standard deviation, drawn anew for each burn; pointing is for each of two axes."""

    samples: int = 10000
    seed: int = 0
    pointing_deg: float = 0.5
    thrust_percent: float = 1.0
    corridor_deg: float = 0.5
    correction_hours: tuple[float, ...] = (6.0, -20.0)
    dynamics: str = "standard"
    tracking: Tracking | None = None

    def __post_init__(self) -> None:
        for name, high in (("samples", 1e6), ("seed", 2**53)):
            object.__setattr__(self, name, int(in_range(name, getattr(self, name), name == "samples", high)))
        for name, high in (("pointing_deg", 10), ("thrust_percent", 20), ("corridor_deg", 10)):
            in_range(name, getattr(self, name), 0, high)
        for hours in self.correction_hours:
            in_range("correction_hours", hours, -1000, 1000)
        one_of("dynamics", self.dynamics, ("standard", "cr3bp"))


class Arrival(NamedTuple):
    """A flight an element; NaN where a flight never reaches the entry radius."""

    flight_path_deg: Array
    late_s: Array
    latitude_deg: Array
    longitude_deg: Array
    perigee_altitude_km: Array  # in vacuum; given for flights that miss, too


class History(NamedTuple):
    """The filter after each measurement time: (times,) and (times, flights, ...)."""

    time_tdb_s: Array
    error: Array
    sigma: Array
    normalised_square: Array  # error' P^-1 error, which averages 6 for a consistent filter


@dataclass(frozen=True)
class Dispersion:
    settings: Dispersal
    reference: Plan
    uncorrected: Arrival
    corrected: Arrival
    correction_km_s: Array  # the fuel to reserve: all corrections, and any growth of the planned burns
    fixed: dict[str, dict[str, float | None]]
    history: History | None

    def _spread(self, arrival: Arrival) -> dict[str, Any]:
        inside = np.abs(arrival.flight_path_deg - self.reference.entry.flight_path_deg) <= self.settings.corridor_deg
        result: dict[str, Any] = {
            "share_entering": float(np.isfinite(arrival.late_s).mean()),
            "share_in_corridor": float(inside.mean()),
        }
        for name, values in arrival._asdict().items():
            good = values[np.isfinite(values)]
            figures = (good.mean(), good.std(), *np.percentile(good, [1, 99])) if len(good) else None
            result[name] = figures and dict(zip(("mean", "sigma", "p01", "p99"), map(float, figures), strict=True))
        return result

    def columns(self) -> dict[str, Array]:
        """A row for each flight."""
        arrivals = {
            f"{kind}_{name}": values
            for kind in ("uncorrected", "corrected")
            for name, values in getattr(self, kind)._asdict().items()
        }
        return arrivals | {"correction_km_s": self.correction_km_s}

    def to_dict(self) -> dict[str, Any]:
        lost = np.nan_to_num(self.correction_km_s, nan=np.inf)
        median, p99 = (float(x) if np.isfinite(x) else None for x in np.quantile(lost, [0.5, 0.99], method="higher"))
        result = {
            "samples": self.settings.samples,
            "seed": self.settings.seed,
            "dynamics": self.settings.dynamics,
            "reference_dv_km_s": self.reference.total_dv_km_s,
            "corridor_deg": self.settings.corridor_deg,
            "fixed_cases": self.fixed,
            "uncorrected": self._spread(self.uncorrected),
            "corrected": self._spread(self.corrected),
            "correction_median_km_s": median,
            "correction_p99_km_s": p99,
        }
        if self.history is not None:
            result["navigation"] = {
                "mean_normalised_error_squared": float(np.nanmean(self.history.normalised_square)),
                "final_position_sigma_km": float(np.nanmean(np.linalg.norm(self.history.sigma[-1, :, :3], axis=1))),
            }
        return result


def disperse(
    plan: Plan,
    settings: Dispersal | None = None,
    *,
    workers: int | None = None,
    gravity: LunarField | None = None,
    kernel: str | Path | None = None,
    progress: Progress = silent,
) -> Dispersion:
    settings = settings or Dispersal()
    flight = reference_flight(plan, settings.dynamics, gravity, kernel)
    steering = corrections(flight, settings.correction_hours)
    sizes = [min(_BATCH, settings.samples - first) for first in range(0, settings.samples, _BATCH)]
    batches = {}
    with executor(workers) as pool:
        for n, batch in run_tasks(
            pool, partial(_batch, flight, steering, settings), ((n, (n, size)) for n, size in enumerate(sizes))
        ):
            batches[n] = batch
            progress("Flying", len(batches), len(sizes))
    loose, steered, fuel, histories = zip(*(batches[n] for n in range(len(sizes))), strict=True)
    history = histories[0] and histories[0]._replace(
        normalised_square=np.hstack([h.normalised_square for h in histories])
    )
    return Dispersion(
        settings, flight.to_plan(settings.dynamics, None), Arrival(*np.hstack(loose)), Arrival(*np.hstack(steered)),
        np.hstack(fuel), _fixed_cases(flight, steering, settings), history,
    )  # fmt: skip


class _Engine:
    def __init__(self, settings: Dispersal, rng: np.random.Generator) -> None:
        self.pointing, self.thrust, self.rng = np.radians(settings.pointing_deg), settings.thrust_percent / 100, rng

    def errors(self, count: int) -> tuple[Array, Array]:
        return self.pointing * self.rng.standard_normal((count, 3)), self.thrust * self.rng.standard_normal((count, 1))

    def covariance(self, dv: Array) -> Array:
        along = dv[:, :, None] * dv[:, None]
        return np.asarray(
            self.thrust**2 * along + self.pointing**2 * ((dv * dv).sum(1)[:, None, None] * np.eye(3) - along)
        )


def _delivered(dv: Array, turn: Array, stretch: Array) -> Array:
    return np.asarray((1 + stretch) * np.einsum("nij,nj->ni", Rotation.from_rotvec(turn).as_matrix(), dv))


def _batch(flight: Flight, steering: list[Correction], settings: Dispersal, number: int, size: int) -> tuple[Any, ...]:
    engine = _Engine(settings, np.random.default_rng([settings.seed, number]))
    planned = [engine.errors(size) for _ in flight.burns]
    loose = _fly(flight, [], planned, engine, None)[0]
    return loose, *_fly(flight, steering, planned + [engine.errors(size) for _ in steering], engine, settings.tracking)


def _fixed_cases(flight: Flight, steering: list[Correction], settings: Dispersal) -> dict[str, dict[str, float | None]]:
    """A mounting error about all three ICRF axes at once, with thrust as planned, high and low."""
    engine, (mount, thrust) = _Engine(settings, np.random.default_rng(0)), np.transpose(list(_FIXED.values()))
    errors = engine.pointing * np.outer(mount, np.ones(3)), engine.thrust * thrust[:, None]
    loose = _fly(flight, [], [errors] * len(flight.burns), engine, None)[0]
    _, fuel, _ = _fly(flight, steering, [errors] * (len(flight.burns) + len(steering)), engine, None)
    columns = {**Arrival(*loose)._asdict(), "correction_km_s": fuel}
    return {
        case: {name: float(a[n]) if a[n] == a[n] else None for name, a in columns.items()}
        for n, case in enumerate(_FIXED)
    }


def _fly(
    flight: Flight,
    steering: list[Correction],
    errors: list[tuple[Array, Array]],
    engine: _Engine,
    tracking: Tracking | None,
) -> tuple[Array, Array, History | None]:
    """Fly a batch through its burns, corrections and measurements; `errors` are the burns', then the corrections'."""
    forces, size, t = flight.forces, len(errors[0][0]), flight.coasts[0][0, TIME]
    truth, fuel = np.tile(flight.coasts[0][0, GEOCENTRIC], (size, 1)), np.zeros(size)
    events = [(when, n) for n, when in enumerate([*flight.burns[:, 0].tolist(), *(step.t for step in steering)])]
    navigator, records = tracking and Filter(tracking, forces, truth, engine.rng), []
    if tracking:
        looks = np.arange(t, steering[-1].aim_t, 60 * tracking.every_minutes)
        stations = station_states(forces.epoch_tdb_s + looks)
        events += [(when, n - len(looks)) for n, when in enumerate(looks.tolist())]
    for when, n in sorted(events):
        truth = fly(forces, t, when, truth, pace=PACE)[1]
        if navigator and tracking:
            truth += engine.rng.standard_normal((size, 6)) @ tracking.drift_root(when - t).T
            navigator.coast(t, when)
        t = when
        if n < 0 and navigator:
            navigator.observe(t, truth, stations[n])
            records.append(_record(forces.epoch_tdb_s + t, navigator, truth))
            continue
        known = navigator.estimate if navigator else truth
        if n >= len(flight.burns):
            dv = steering[n - len(flight.burns)].burn(known)
        else:  # Under guidance a later burn makes up the velocity that the trim before it left over.
            dv = (
                reference_state(flight, t)[3:] - known[:, 3:]
                if steering and n
                else np.tile(flight.burns[n, 1:], (size, 1))
            )
            fuel -= np.linalg.norm(flight.burns[n, 1:])
        fuel += np.linalg.norm(dv, axis=1)
        struck = _strikes_moon(flight, t, truth, -1.0) & (0 < n < len(flight.burns))
        truth[:, 3:] += _delivered(dv, *errors[n])
        truth[struck | (_strikes_moon(flight, t, truth, 1.0) & (n == len(flight.burns) - 1))] = np.nan
        if navigator:
            navigator.burn(dv, engine.covariance(dv))
    history = History(*map(np.array, zip(*records, strict=True))) if records else None
    return _arrive(flight, t, truth), np.maximum(fuel, 0.0) + 0 * truth[:, 0], history


def _record(tdb_s: float, navigator: Filter, truth: Array) -> tuple[Any, ...]:
    error, sigma = navigator.estimate - truth, np.sqrt(np.einsum("nii->ni", navigator.covariance))
    correlation = np.nan_to_num(navigator.covariance / (sigma[:, :, None] * sigma[:, None])) + 1e-14 * np.eye(6)
    square = (error / sigma * np.linalg.solve(correlation, (error / sigma)[..., None])[..., 0]).sum(1)
    return tdb_s, error[:_SHOWN], sigma[:_SHOWN], square


def _periapsis_km(gm: float, states: Array) -> Array:
    p = (np.cross(states[:, :3], states[:, 3:]) ** 2).sum(1) / gm
    alpha = 2 / np.linalg.norm(states[:, :3], axis=1) - (states[:, 3:] ** 2).sum(1) / gm
    return np.asarray(p / (1 + np.sqrt(np.abs(1 - alpha * p))))


def _strikes_moon(flight: Flight, t: float, states: Array, sense: float) -> Any:
    """Whether the perilune just ahead (sense +1) or just behind (-1) is under the surface."""
    near = states - moon_state(flight.forces, t)
    passing = (sense * (near[:, :3] * near[:, 3:]).sum(1) < 0) & (np.linalg.norm(near[:, :3], axis=1) < 2e4)
    return passing & (_periapsis_km(flight.forces.masses.moon, near) < MOON_RADIUS_KM)


def _arrive(flight: Flight, t: float, states: Array) -> Array:
    """The rows of an `Arrival`."""
    forces, (entry_t, *entry) = flight.forces, flight.coasts[-1][-1, :7]
    radius = float(np.linalg.norm(entry[:3]))
    near_t, near, _ = fly(forces, t, max(t, entry_t - HOUR_S), states, radius, pace=PACE)
    last_t = entry_t + min(DAY_S, (entry_t - flight.burns[-1, 0]) / 2)
    reached, end, _ = fly(forces, near_t, last_t, near, radius, pace=PACE)
    entered = np.where(reached < last_t, 1.0, np.nan)
    perigee = _periapsis_km(forces.masses.earth, np.where((reached < last_t)[:, None], end, near)) - EARTH_RADIUS_KM
    position = np.nan_to_num(radius * units(end[:, :3]), nan=radius)
    latitude, longitude = geodetic_deg(np.vstack([position, entry[:3]]), forces.epoch_tdb_s + entry_t)
    # Longitudes stay within half a turn of the reference's, so that their spread means something.
    east = longitude[:-1] - np.degrees(EARTH_RATE_RAD_S * (reached - entry_t))
    east = (east - longitude[-1] + 180) % 360 - 180 + longitude[-1]
    return np.array(
        [
            entered * flight_path_deg(end),
            entered * (reached - entry_t),
            entered * latitude[:-1],
            entered * east,
            perigee,
        ]
    )
