"""A table boiled down to what a report shows. It is read a file at a time, so any size fits in memory."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from teiscan.dynamics.vectors import Array
from teiscan.sweep.totals import cell_counts, worst_cell
from teiscan_tables.manifest import Manifest, read_manifest
from teiscan_tables.rows import read_rows
from teiscan_tables.settings import TableSettings
from teiscan_tables.timescales import utc_from_tdb, utc_text

NONE = 4  # stands for no departure, so that it ranks as the worst number of impulses
_MOST_MAP_CELLS, _MOST_COLUMNS = 10**6, 1000


@dataclass(frozen=True)
class Overview:
    """Maps are (inclinations, nodes, times), and each element is the worst of the `hours_per_column` that it covers."""

    name: str
    manifest: Manifest
    settings: TableSettings
    inclinations_deg: Array
    nodes_deg: Array
    times: Any  # datetime64, UTC
    hours_per_column: float
    impulses: Any
    dv_km_s: Array
    needed_km_s: Array
    by_inclination: pd.DataFrame  # the worst of each cost column
    v_inf: pd.DataFrame  # the least and greatest over inclinations and branches, through the first month

    @property
    def shares(self) -> Array:
        """Of cells with 0, 1, 2 and 3 impulses."""
        cells = np.array(cell_counts(self.manifest["chunks"].values()))
        return np.asarray(cells / cells.sum())

    @property
    def worst(self) -> dict[str, Any]:
        return worst_cell(self.manifest["chunks"].values())

    def finding(self) -> str:
        none, worst, budget = self.shares[0], self.worst, self.settings.budget_km_s
        place = (
            f"inclination {worst['inclination_deg']:g}°, node {worst['node_deg']:g}°, "
            f"{utc_text(worst['time_tdb_s'])[:16]} UTC"
        )
        if worst["needed_budget_km_s"] is None:
            hardest = f"at the worst ({place}) none of the table's returns exists"
        else:
            hardest = f"the hardest case ({place}) needs {worst['needed_budget_km_s']:.3f} km/s"
        if none == 0:
            return f"On {budget:g} km/s the crew can come home at every scanned time, from every plane; {hardest}."
        return (
            f"On {budget:g} km/s there is no way home in {100 * none:.3g}% of the scanned times and planes; {hardest}."
        )


def table_overview(path: Path) -> Overview:
    manifest = read_manifest(path)
    settings = TableSettings(**manifest["settings"])
    shape, (inclination, node) = settings.plane_counts, settings.planes()
    count = manifest["times"]
    shown = slice(None, None, math.ceil((shape[0] - 1) / 36)), slice(None, None, math.ceil(shape[1] / 72))
    inclinations, nodes = inclination.reshape(shape)[:, 0], node.reshape(shape)[0]
    size = len(inclinations[shown[0]]), len(nodes[shown[1]])
    stride = math.ceil(count / min(_MOST_MAP_CELLS // math.prod(size), _MOST_COLUMNS))
    maps = np.full((math.ceil(count / stride), 3, *size), np.nan, np.float32)
    costs = ["dv_1_km_s", "dv_2_km_s", "dv_3_km_s", "needed_budget_km_s"]
    worst, seen = np.full((len(costs), shape[0]), np.nan), 0
    for rows in read_rows(path, manifest, "departures", ["impulses", "dv_km_s", *costs]):
        cube = {name: values.reshape(-1, *shape) for name, values in rows.items()}
        worst = np.fmax(worst, [np.fmax.reduce(cube[name], axis=(0, 2)) for name in costs])
        layers = np.stack(
            [np.where(cube["impulses"] == 0, NONE, cube["impulses"]), cube["dv_km_s"], cube[costs[-1]]], axis=1
        )
        for layer in layers[:, :, shown[0], shown[1]]:
            np.fmax(maps[seen // stride], layer, out=maps[seen // stride])
            seen += 1
    impulses, dv, needed = maps.transpose(1, 2, 3, 0)
    first = np.datetime64(utc_from_tdb(manifest["start_tdb_s"], 3)[0], "us")
    times = first + np.timedelta64(round(stride * settings.step_hours * 3600e6), "us") * np.arange(len(maps))
    return Overview(
        path.resolve().name, manifest, settings, inclinations[shown[0]], nodes[shown[1]], times,
        stride * settings.step_hours, impulses.astype(int), np.where(impulses == NONE, np.nan, dv), needed,
        pd.DataFrame(worst.T, inclinations, costs), _first_month(path, manifest),
    )  # fmt: skip


def _first_month(path: Path, manifest: Manifest) -> pd.DataFrame:
    parts, components = [], [f"v_inf_{axis}_km_s" for axis in "xyz"]
    for rows in read_rows(path, manifest, "vinf", ["soi_time_utc", "soi_time_tdb_s", "flight_days", *components]):
        if rows["soi_time_tdb_s"][0] > manifest["start_tdb_s"] + 31 * 86400:
            break
        frame = pd.DataFrame({"time": rows["soi_time_utc"], "flight_days": rows["flight_days"]})
        frame["size"] = np.linalg.norm([rows[name] for name in components], axis=0)
        parts.append(frame.groupby(["flight_days", "time"])["size"].agg(["min", "max"]))
    month = pd.concat(parts).sort_index()
    return month.iloc[:: math.ceil(len(month) / 5000)]
