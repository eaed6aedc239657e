"""Rotations from ICRF to Earth-fixed and Moon-fixed axes. Each matrix maps ICRF components to the body's."""

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from teiscan_ephem.constants import DAY_S, J2000_JD
from teiscan_ephem.timescales import utc_days

Array = NDArray[np.float64]

# The IAU working group's lunar series. For each of E1 to E13, in degrees: phase, rate a day,
# and amplitude in the pole's right ascension (sine), its declination (cosine) and the meridian (sine).
_LUNAR_SERIES = np.radians([
    (125.045, -0.0529921, -3.8787, 1.5419, 3.5610),
    (250.089, -0.1059842, -0.1204, 0.0239, 0.1208),
    (260.008, 13.0120009, 0.0700, -0.0278, -0.0642),
    (176.625, 13.3407154, -0.0172, 0.0068, 0.0158),
    (357.529, 0.9856003, 0.0, 0.0, 0.0252),
    (311.589, 26.4057084, 0.0072, -0.0029, -0.0066),
    (134.963, 13.0649930, 0.0, 0.0009, -0.0047),
    (276.617, 0.3287146, 0.0, 0.0, -0.0046),
    (34.226, 1.7484877, 0.0, 0.0, 0.0028),
    (15.134, -0.1589763, -0.0052, 0.0008, 0.0052),
    (119.743, 0.0036096, 0.0, 0.0, 0.0040),
    (239.961, 0.1643573, 0.0, 0.0, 0.0019),
    (25.053, 12.9590088, 0.0043, -0.0009, -0.0044),
])  # fmt: skip

# DE421's mean-Earth axes from its principal axes: the angles of NAIF's frame kernel moon_080317.tf.
_ARCSECOND = np.radians(1 / 3600)
_MEAN_EARTH_FROM_PRINCIPAL = erfa.rx(
    -0.30 * _ARCSECOND, erfa.ry(-78.56 * _ARCSECOND, erfa.rz(-67.92 * _ARCSECOND, np.eye(3)))
)


def moon_fixed(tdb_s: ArrayLike) -> Array:
    """ICRF to the lunar mean-Earth frame, shape (..., 3, 3)."""
    days = np.asarray(tdb_s, float) / DAY_S
    centuries = days / 36525
    phase, rate, in_ra, in_dec, in_meridian = _LUNAR_SERIES.T
    angle = phase + rate * days[..., None]
    ra = np.radians(269.9949 + 0.0031 * centuries) + (np.sin(angle) * in_ra).sum(-1)
    dec = np.radians(66.5392 + 0.0130 * centuries) + (np.cos(angle) * in_dec).sum(-1)
    meridian = np.radians(38.3213 + 13.17635815 * days - 1.4e-12 * days**2) + (np.sin(angle) * in_meridian).sum(-1)
    return np.asarray(erfa.rz(meridian, erfa.rx(np.pi / 2 - dec, erfa.rz(np.pi / 2 + ra, np.eye(3)))))


def moon_principal(tdb_s: ArrayLike) -> Array:
    """ICRF to the lunar principal axes, in which gravity fields are given."""
    return np.asarray(_MEAN_EARTH_FROM_PRINCIPAL.T @ moon_fixed(tdb_s))


def earth_fixed(tdb_s: ArrayLike) -> Array:
    """ICRF to Earth-fixed axes by IAU 2000B. UT1 is taken as UTC, which costs at most 0.42 km on the ground."""
    times = np.asarray(tdb_s, float)
    unique, inverse = np.unique(times, return_inverse=True)
    matrices = erfa.c2t00b(J2000_JD, unique / DAY_S, J2000_JD, utc_days(unique), 0.0, 0.0)
    return np.asarray(matrices[inverse]).reshape(*times.shape, 3, 3)


def rotate(matrices: Array, vectors: Array) -> Array:
    """Each vector in the axes that its matrix leads to."""
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vectors))


def geodetic_deg(position_km: Array, tdb_s: ArrayLike) -> tuple[Array, Array]:
    """WGS 84 latitude and east longitude (-180 to 180) under geocentric ICRF positions."""
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, 1000 * rotate(earth_fixed(tdb_s), position_km))
    return np.degrees(latitude), np.degrees(longitude)
