"""One self-contained HTML page for a table or a window study."""

import base64
import gzip
import json
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from plotly.offline import get_plotlyjs

from teiscan.departures.regions import regions
from teiscan.plots import tables, windows
from teiscan.plots.style import IMPULSE_COLOURS, IMPULSE_NAMES, encode_figure
from teiscan.sweep.overview import Overview
from teiscan.windows.summary import open_windows, window_finding
from teiscan_ephem.constants import MOON_RADIUS_KM
from teiscan_tables.errors import checked_inclination

_MOST_MAP_BYTES = 3_000_000


@dataclass(frozen=True)
class Report:
    finding: str
    html: str
    figures: dict[str, Figure]


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _page(name: str, finding: str, body: list[str]) -> str:
    head = (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<link rel="icon" href="data:,"><title>{escape(name)}: '
        f"teiscan report</title><style>{_asset('report.css')}</style>"
    )
    limits = (
        "Made by teiscan. Burns are impulsive, flight ends at the entry radius, and nothing here is flight-certified."
    )
    return "\n".join([head, f"<main><h1>{escape(finding)}</h1>", *body, f"<footer>{limits}</footer></main></html>"])


def _section(title: str, caption: str, figure: Figure) -> str:
    image = base64.b64encode(encode_figure(figure, "svg")).decode()
    return f'<h2>{title}</h2><p>{caption}</p><img alt="{title}" src="data:image/svg+xml;base64,{image}">'


def _grid(header: list[str], rows: list[list[Any]]) -> str:
    def line(cells: list[Any], tag: str) -> str:
        shown = ("" if cell != cell else f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in shown) + "</tr>"

    return f'<div class="wide"><table>{line(header, "th")}{"".join(line(row, "td") for row in rows)}</table></div>'


def _packed_maps(overview: Overview) -> str:
    """Impulses, then costs in m/s as low and high bytes, gzipped; rounded more coarsely if that is too large."""
    for step in (1, 2, 5, 10, 50):
        costs = [
            np.nan_to_num(np.ceil(1000 * a / step) * step).astype(np.uint16)
            for a in (overview.dv_km_s, overview.needed_km_s)
        ]
        layers = [overview.impulses, *(part for cost in costs for part in (cost & 255, cost >> 8))]
        if len(packed := gzip.compress(np.array(layers, np.uint8).tobytes(), mtime=0)) <= _MOST_MAP_BYTES:
            break
    return base64.b64encode(packed).decode()


def table_report(overview: Overview, inclination_deg: float = 90.0) -> Report:
    settings, manifest, shares = overview.settings, overview.manifest, overview.shares
    row = int(np.abs(overview.inclinations_deg - checked_inclination(inclination_deg)).argmin())
    figures = {
        "map": tables.map_figure(overview, row),
        "worst-case": tables.worst_figure(overview),
        "v-infinity": tables.v_inf_figure(overview),
        "regions": tables.regions_figure(
            regions(MOON_RADIUS_KM + settings.altitude_km, settings.budget_km_s, settings.max_apolune_km)
        ),
    }
    data = {
        "nodes": overview.nodes_deg.tolist(),
        "inclinations": overview.inclinations_deg.tolist(),
        "times": overview.times.astype("datetime64[s]").astype(str).tolist(),
        "colours": list(IMPULSE_COLOURS.values()),
        "names": list(IMPULSE_NAMES.values()),
        "packed": _packed_maps(overview),
    }
    options = "".join(
        f"<option{' selected' * (n == row)}>{value:g}</option>" for n, value in enumerate(overview.inclinations_deg)
    )
    pooled = f" Each column shows the worst of {overview.hours_per_column:g} hours." * (
        overview.hours_per_column > settings.step_hours
    )
    body = [
        f"<p>Table <b>{escape(overview.name)}</b>: circular orbits at {settings.altitude_km:g} km altitude, from "
        f"{escape(manifest['start_utc'][:16])} to {escape(manifest['stop_utc'][:16])} UTC, "
        f"with {escape(manifest['kernel']['name'])}.</p>",
        _grid(list(IMPULSE_NAMES.values()), [[f"{shares[n]:.2%}" for n in (1, 2, 3, 0)]]),
        "<h2>The way home, by date and node</h2>",
        "<p>The chosen departure has the fewest impulses that fit the budget, then the earliest entry, so it often "
        f"spends fuel to save time. The last map shows the least budget that any departure needs.{pooled}</p>",
        f'<label>Inclination <select id="inclination">{options}</select> deg</label><div id="maps"></div>',
        _section(
            "The worst case by inclination",
            "For each number of impulses, the least delta-v at the worst date and node.",
            figures["worst-case"],
        ),
        _section(
            "V-infinity through the month", "Over the table's return inclinations and branches.", figures["v-infinity"]
        ),
        _section(
            "One, two or three impulses",
            "Conic theory for this altitude and budget, after Robinson and Geller (2009), figure 12. "
            "Contours are hours from the first burn to the sphere.",
            figures["regions"],
        ),
        f"<script>{get_plotlyjs()}</script><script>const data = {json.dumps(data)};\n{_asset('report.js')}</script>",
    ]
    finding = overview.finding()
    return Report(finding, _page(overview.name, finding, body), figures)


def window_report(name: str, study: pd.DataFrame) -> Report:
    figures = {"calendar": windows.calendar_figure(study), "costs": windows.costs_figure(study)}
    found = [
        [w["first_date"], w["last_date"], w["days"], w["anytime_budget_km_s"], w["reason"]] for w in open_windows(study)
    ]
    dates = study[["launch_date", "closed_by", *windows.COLUMNS]].to_numpy().tolist()
    header = [
        "Launch",
        "Closed by",
        "Injection (km/s)",
        "Insertion (km/s)",
        "Nominal return (km/s)",
        "Anytime return needs (km/s)",
        "Return budget (km/s)",
        "Longest gap (h)",
        "Sun (deg)",
    ]
    body = [
        f"<p>Window study <b>{escape(name)}</b>. On an open date the mission can reach its orbit, "
        "and come home at every hour of its stay.</p>",
        _section("The window calendar", "Letters give what closes a date.", figures["calendar"]),
        _grid(["Opens", "Last date", "Days", "Anytime return needs (km/s)", "Closes because"], found) if found else "",
        _section(
            "Costs by launch date",
            "The nominal return has the fewest impulses that fit the budget, then the earliest entry.",
            figures["costs"],
        ),
        f"<details><summary>Every date</summary>{_grid(header, dates)}</details>",
    ]
    finding = window_finding(study)
    return Report(finding, _page(name, finding, body), figures)
