"""The Moon, the Sun, time scales and frames for teiscan. Nothing here downloads anything."""

from teiscan_ephem.errors import EphemerisError

__all__ = ["EphemerisError"]
