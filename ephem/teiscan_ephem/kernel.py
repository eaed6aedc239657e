"""Geocentric Moon and Sun from a JPL SPK kernel, through jplephem."""

import atexit
import hashlib
import struct
import threading
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from jplephem.spk import SPK
from numpy.typing import ArrayLike, NDArray

from teiscan_ephem.constants import DAY_S, J2000_JD
from teiscan_ephem.errors import EphemerisError
from teiscan_ephem.timescales import tdb_date

# (centre, target, sign) in NAIF numbers: 0 solar-system barycentre, 3 Earth-Moon barycentre, 399 Earth.
_CHAINS = {"moon": ((3, 301, 1), (3, 399, -1)), "sun": ((0, 10, 1), (0, 3, -1), (3, 399, -1))}
_J2000_FRAME = 1
_ADVICE = "Give a JPL planetary SPK such as de440.bsp, or leave the kernel out to use DE421."


class Kernel:
    """An open SPK file. Use `open_kernel`, which opens each file once a process."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name
        self._lock = threading.Lock()  # jplephem seeks in one shared file the first time a segment is used
        self._segments = self._read_segments()
        spans = [(parts[0].start_second, parts[-1].end_second) for parts in self._segments.values()]
        self.start_tdb_s: float = max(start for start, _ in spans)
        self.stop_tdb_s: float = min(stop for _, stop in spans)

    def _read_segments(self) -> dict[tuple[int, int], list[Any]]:
        try:
            spk = SPK.open(str(self.path))
        except OSError as error:
            raise EphemerisError(f"Cannot open the kernel {self.path}: {error.strerror}. {_ADVICE}") from None
        except (ValueError, TypeError, struct.error):
            with self.path.open("rb") as file:
                fault = "cut short" if file.read(7) in (b"DAF/SPK", b"NAIF/DA") else "not an SPK kernel"
            raise EphemerisError(f"{self.path} is {fault}. {_ADVICE}") from None
        atexit.register(spk.close)
        size = self.path.stat().st_size
        needed = 8 * max((segment.end_i for segment in spk.segments), default=0)
        if size < needed:
            raise EphemerisError(f"The kernel {self.path} is cut short: {size} of {needed} bytes. Copy it again.")
        found = {}
        for pair in sorted({link[:2] for chain in _CHAINS.values() for link in chain}):
            parts = sorted((s for s in spk.segments if (s.center, s.target) == pair), key=lambda s: s.start_second)
            if not parts:
                raise EphemerisError(f"The kernel {self.path} has no segment {pair[0]} -> {pair[1]}. {_ADVICE}")
            for before, part in zip([parts[0], *parts], parts, strict=False):
                if part.data_type not in (2, 3) or part.frame != _J2000_FRAME or part.start_second > before.end_second:
                    raise EphemerisError(
                        f"The kernel {self.path} has a segment of type {part.data_type} in frame {part.frame} from "
                        f"{tdb_date(part.start_second)}; only unbroken types 2 and 3 in frame 1 are read. {_ADVICE}"
                    )
            found[pair] = parts
        return found

    @cached_property
    def sha256(self) -> str:
        with self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def require(self, start_tdb_s: float, stop_tdb_s: float) -> None:
        """Refuse a span outside the kernel: jplephem would extrapolate its last record in silence."""
        if not self.start_tdb_s <= start_tdb_s <= stop_tdb_s <= self.stop_tdb_s:
            raise EphemerisError(
                f"This needs the Moon from {tdb_date(start_tdb_s)} to {tdb_date(stop_tdb_s)} TDB, flight included, "
                f"but {self.name} covers {tdb_date(self.start_tdb_s)} to {tdb_date(self.stop_tdb_s)}. "
                "Choose another date, or give a longer kernel such as de440.bsp with --kernel."
            )

    def state(self, body: str, tdb_s: ArrayLike, offset_s: ArrayLike = 0.0) -> NDArray[np.float64]:
        """Geocentric ICRF state of "moon" or "sun", shape (..., 6), in km and km/s.

        The time is `tdb_s + offset_s`, kept in two parts for precision.
        """
        whole, part = np.broadcast_arrays(np.asarray(tdb_s, float), np.asarray(offset_s, float))
        days, rest_s = np.divmod(whole.ravel(), DAY_S)
        fraction = (rest_s + part.ravel()) / DAY_S
        times = (whole + part).ravel()
        self.require(times.min(), times.max())
        state = np.zeros((6, times.size))
        with self._lock:
            for center, target, sign in _CHAINS[body]:
                parts = self._segments[center, target]
                which = np.searchsorted([segment.start_second for segment in parts], times, side="right") - 1
                for index in np.unique(which):
                    here = which == index
                    # Type 3 returns six rows; the first three, and their rate per day, serve for both types.
                    position, rate = parts[index].compute_and_differentiate(J2000_JD + days[here], fraction[here])
                    state[:3, here] += sign * position[:3]
                    state[3:, here] += sign * rate[:3] / DAY_S
        return np.ascontiguousarray(state.T).reshape(*whole.shape, 6)


def open_kernel(path: str | Path | None = None) -> Kernel:
    """The kernel at `path`, or the DE421 that the skyfield-data package ships."""
    # skyfield_data's own path function warns when an unrelated file of that package expires.
    return _open(Path(str(files("skyfield_data") / "data" / "de421.bsp") if path is None else path).absolute())


@cache
def _open(path: Path) -> Kernel:
    return Kernel(path)
