"""Three-vectors as tuples, which compiled code keeps in registers. Components may be real or complex."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from teiscan.compiled import kernel

Array = NDArray[Any]  # of float64, unless a comment says otherwise
Vector = tuple[Any, Any, Any]


@kernel
def vector(values: Any, at: int) -> Vector:
    return values[at], values[at + 1], values[at + 2]


@kernel
def store(values: Any, at: int, a: Vector) -> None:
    values[at], values[at + 1], values[at + 2] = a


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(k: Any, a: Vector) -> Vector:
    return k * a[0], k * a[1], k * a[2]


@kernel
def mix(j: Any, a: Vector, k: Any, b: Vector) -> Vector:
    return j * a[0] + k * b[0], j * a[1] + k * b[1], j * a[2] + k * b[2]


@kernel
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vector) -> Any:
    return np.sqrt(dot(a, a))


@kernel
def unit(a: Vector) -> Vector:
    return scale(1.0 / norm(a), a)


@kernel
def aligned_zeros(size: int, kind: Any) -> Array:
    """A work array that starts on a cache line, so that no vector load or store straddles two."""
    room = np.zeros(size + 16, kind)
    skip = -np.int64(room.ctypes.data) % 64 // room.itemsize
    return room[skip : skip + size]


def as_vector(values: Any) -> Vector:
    """Any three numbers as the tuple of floats that kernels take."""
    x, y, z = map(float, values)
    return x, y, z


def units(vectors: Array) -> Array:
    """Unit vectors along the last axis of an array."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def orbit_axes(position: Array, velocity: Array) -> Array:
    """Rows: radial, transverse and orbit-normal unit vectors. A radial velocity gets some normal."""
    radial = as_vector(units(position))
    normal = cross(radial, as_vector(velocity))
    if not norm(normal) > 1e-12:
        normal = cross(radial, (0.0, 0.0, 1.0) if abs(radial[2]) < 0.9 else (1.0, 0.0, 0.0))
    normal = unit(normal)
    return np.array([radial, cross(normal, radial), normal])
