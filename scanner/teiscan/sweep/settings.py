"""A scan's settings, its grid of times, and the chunks that the grid is worked in."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from teiscan_tables.errors import InputError, in_range
from teiscan_tables.settings import TableSettings
from teiscan_tables.times import Time, read_time
from teiscan_tables.timescales import utc_from_tdb

MOST_CELLS, MOST_PLANES, MOST_TIMES = 2 * 10**10, 2 * 10**6, 2 * 10**7
_DAY_US = 86400 * 10**6
_CHUNK_ROWS = 500_000


@dataclass(frozen=True)
class Chunk:
    """Some grid times within one UTC day, as labels in microseconds."""

    first_us: int
    step_us: int
    count: int

    @property
    def labels_us(self) -> NDArray[np.int64]:
        return self.first_us + self.step_us * np.arange(self.count, dtype=np.int64)

    def key(self, digest: str) -> str:
        stamp = str(np.datetime64(self.first_us, "us")).removesuffix(".000000")
        return f"{stamp.replace('-', '').replace(':', '').replace('.', '_')}-{self.count}-{digest[:10]}"


@dataclass(frozen=True, kw_only=True)
class ScanSettings(TableSettings):
    """What to scan. The grid runs on the UTC clock from `start`, and includes both ends of the span."""

    start: Time = "today"
    days: float = 30.0
    kernel: str | Path | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "start", read_time(self.start))
        object.__setattr__(self, "days", in_range("days", self.days, 0, 1e9))
        times, planes = self.time_count, math.prod(self.plane_counts)
        if times * planes > MOST_CELLS or planes > MOST_PLANES or times > MOST_TIMES:
            raise InputError(
                f"That grid has {times * planes:.2e} cells ({times:,} times by {planes:,} planes). The limits are "
                f"{MOST_CELLS:.0e} cells, {MOST_TIMES:,} times and {MOST_PLANES:,} planes. "
                "Use longer steps: lookups are as accurate between grid points."
            )

    @property
    def step_us(self) -> int:
        return round(self.step_hours * 3600e6)

    @property
    def time_count(self) -> int:
        return math.ceil(self.days * _DAY_US / self.step_us - 1e-9) + 1

    @property
    def whole(self) -> Chunk:
        # Rounding undoes the trip through TDB seconds, which are good to a tenth of a microsecond.
        return Chunk(utc_from_tdb(self.start)[0], self.step_us, self.time_count)

    def table_settings(self) -> dict[str, Any]:
        """The part of the settings that a manifest stores, as JSON would give it back."""
        values = {field.name: getattr(self, field.name) for field in fields(TableSettings)}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}

    def chunks(self) -> list[Chunk]:
        """Cut at UTC midnights, so that a window moved by whole days shares its chunks with the last."""
        most = 1 if self.fly else max(_CHUNK_ROWS // max(math.prod(self.plane_counts), 10 * len(self.returns)), 1)
        first, left, chunks = self.whole.first_us, self.time_count, []
        while left:
            count = min(left, most, -((first % _DAY_US - _DAY_US) // self.step_us))
            chunks.append(Chunk(first, self.step_us, count))
            first, left = first + count * self.step_us, left - count
        return chunks
