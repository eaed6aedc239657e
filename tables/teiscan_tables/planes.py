"""An orbit plane as two angles or as a normal."""

import math
from typing import Any

import numpy as np

from teiscan_tables.errors import InputError, in_range
from teiscan_tables.timescales import Array


def plane_normal(inclination_deg: Any, node_deg: Any, maths: Any = np) -> tuple[Any, Any, Any]:
    """The orbit normal in the lunar frame; pass `math` for single numbers."""
    inclination, node = maths.radians(inclination_deg), maths.radians(node_deg)
    across = maths.sin(inclination)
    return across * maths.sin(node), -across * maths.cos(node), maths.cos(inclination)


def plane_angles(normals: Array) -> tuple[Array, Array]:
    """Inclination and node in degrees."""
    x, y, z = np.moveaxis(normals, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(x, -y)) % 360


def angle_from_plane_deg(vector: Any, normal: Any, maths: Any = np) -> Any:
    (x, y, z), (a, b, c) = vector, normal
    across = ((y * c - z * b) ** 2 + (z * a - x * c) ** 2 + (x * b - y * a) ** 2) ** 0.5
    return maths.degrees(maths.atan2(abs(x * a + y * b + z * c), across))


def checked_numbers(name: str, values: Any, count: int) -> Array:
    if np.shape(values) != (count,):
        raise InputError(f"{name} is {values!r}; give {count} numbers.")
    return np.array([in_range(name, value, -math.inf, math.inf) for value in values])


def checked_normal(normal: Any) -> Array:
    vector = checked_numbers("normal", normal, 3)
    return vector / in_range("The normal's length", math.hypot(*vector), 1e-12, 1e12)
