"""An extended Kalman filter on ranges, and optionally range rates, from three deep-space stations.

It works on many flights at once: arrays have a flight a row.
"""

from dataclasses import dataclass

import erfa
import numpy as np

from teiscan.dynamics.flight import fly
from teiscan.dynamics.forces import Forces, moon_state
from teiscan.dynamics.vectors import Array, units
from teiscan_ephem.constants import EARTH_RATE_RAD_S, MOON_RADIUS_KM
from teiscan_ephem.frames import earth_fixed
from teiscan_tables.errors import in_range

# Goldstone, Madrid and Canberra: east longitude and latitude.
_STATIONS_KM = erfa.gd2gc(erfa.WGS84, *np.radians([[-116.89, -4.25, 148.98], [35.43, 40.43, -35.40]]), 0.0) / 1000
_MASK = np.sin(np.radians(10))


@dataclass(frozen=True, kw_only=True)
class Tracking:
    """Noises are one standard deviation."""

    every_minutes: float = 10.0
    range_noise_km: float = 0.01
    range_rate_noise_km_s: float | None = None
    initial_position_km: float = 0.1
    initial_velocity_km_s: float = 1e-4
    drift_km_s: float = 1e-6  # the velocity that unmodelled forces add in an hour, as a random walk

    def __post_init__(self) -> None:
        in_range("every_minutes", self.every_minutes, 0.5, 14400)
        in_range("range_noise_km", self.range_noise_km, 1e-4, 1e3)
        in_range("initial_position_km", self.initial_position_km, 1e-6, 100)
        in_range("initial_velocity_km_s", self.initial_velocity_km_s, 1e-9, 0.1)
        in_range("drift_km_s", self.drift_km_s, 0, 1e-2)
        if self.range_rate_noise_km_s is not None:
            in_range("range_rate_noise_km_s", self.range_rate_noise_km_s, 1e-8, 1)

    def drift_root(self, dt: float) -> Array:
        """A square root of the covariance that the random walk adds in `dt`."""
        root = np.array([[dt**1.5 / 3**0.5, 0.0], [dt**0.5 * 3**0.5 / 2, dt**0.5 / 2]])
        return np.asarray(np.kron(root, np.eye(3)) * self.drift_km_s / 60)


def station_states(tdb_s: Array) -> Array:
    """Geocentric ICRF states, (times, stations, 6)."""
    fixed = earth_fixed(tdb_s)
    position = _STATIONS_KM @ fixed
    return np.concatenate([position, EARTH_RATE_RAD_S * np.cross(fixed[:, None, 2], position)], axis=-1)


class Filter:
    def __init__(self, tracking: Tracking, forces: Forces, truth: Array, rng: np.random.Generator) -> None:
        self.tracking, self.forces, self.rng = tracking, forces, rng
        sigma = np.repeat([tracking.initial_position_km, tracking.initial_velocity_km_s], 3)
        self.estimate = truth + sigma * rng.standard_normal(truth.shape)
        self.covariance = np.tile(np.diag(sigma**2), (len(truth), 1, 1))

    def coast(self, start: float, stop: float) -> None:
        """Near the Moon a position error feels gravity that the transition matrix leaves out; that counts as noise."""
        dt, (middle, halfway, first) = (
            stop - start,
            fly(self.forces, start, (start + stop) / 2, self.estimate, stm=True),
        )
        _, self.estimate, second = fly(self.forces, middle, stop, halfway, stm=True)
        covariance = first @ self.covariance @ first.mT
        distance = np.linalg.norm(halfway[:, :3] - moon_state(self.forces, (start + stop) / 2)[:3], axis=1)
        unseen = 3 * self.forces.masses.moon * np.einsum("nii->n", covariance[:, :3, :3]) / distance**4
        steady, root = np.kron([[dt**4 / 4, dt**3 / 2], [dt**3 / 2, dt**2]], np.eye(3)), self.tracking.drift_root(dt)
        self.covariance = second @ covariance @ second.mT + root @ root.T + unseen[:, None, None] ** 2 * steady / 3

    def burn(self, commanded: Array, error_covariance: Array) -> None:
        self.estimate[:, 3:] += commanded
        self.covariance[:, 3:, 3:] += error_covariance

    def observe(self, t: float, truth: Array, stations: Array) -> None:
        """Take a measurement from each station that has the craft above its mask and clear of the Moon."""
        moon = moon_state(self.forces, t)[:3]
        for station in stations:
            true = truth - station
            line, past_moon = units(true[:, :3]), truth[:, :3] - moon
            hidden = ((past_moon * line).sum(1) > 0) & (
                np.linalg.norm(np.cross(past_moon, line), axis=1) < MOON_RADIUS_KM
            )
            seen, noise = (line @ units(station[:3]) > _MASK) & ~hidden, self.rng.standard_normal((2, len(truth)))
            if not seen.any():
                continue
            self._update(
                seen, station, np.linalg.norm(true[:, :3], axis=1) + self.tracking.range_noise_km * noise[0], None
            )
            if (sigma := self.tracking.range_rate_noise_km_s) is not None:
                self._update(seen, station, (line * true[:, 3:]).sum(1) + sigma * noise[1], sigma)

    def _update(self, seen: Array, station: Array, measured: Array, rate_sigma: float | None) -> None:
        relative, covariance = self.estimate[seen] - station, self.covariance[seen]
        distance = np.linalg.norm(relative[:, :3], axis=1, keepdims=True)
        line, partials = relative[:, :3] / distance, np.zeros_like(relative)
        if rate_sigma is None:
            expected, variance, partials[:, :3] = distance[:, 0], self.tracking.range_noise_km**2, line
        else:
            expected, variance, partials[:, 3:] = (line * relative[:, 3:]).sum(1), rate_sigma**2, line
            partials[:, :3] = (relative[:, 3:] - expected[:, None] * line) / distance
        shared = np.einsum("nij,nj->ni", covariance, partials)
        gain = shared / ((partials * shared).sum(1) + variance)[:, None]
        self.estimate[seen] += gain * (measured[seen] - expected)[:, None]
        keep = np.eye(6) - gain[:, :, None] * partials[:, None]  # Joseph's form keeps the covariance positive.
        self.covariance[seen] = keep @ covariance @ keep.mT + variance * gain[:, :, None] * gain[:, None]
