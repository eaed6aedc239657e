"""Figures of a table."""

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from teiscan.departures.regions import Regions
from teiscan.plots.style import (
    BLUE,
    GREEN,
    IMPULSE_COLOURS,
    IMPULSE_NAMES,
    MARKERS,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    date_axis,
    new_figure,
)
from teiscan.sweep.overview import Overview

_IMPULSE_MAP = ListedColormap(list(IMPULSE_COLOURS.values()))


def _impulse_key() -> list[Patch]:
    return [Patch(color=IMPULSE_COLOURS[n], label=IMPULSE_NAMES[n]) for n in IMPULSE_NAMES]


def map_figure(overview: Overview, row: int) -> Figure:
    figure, (top, bottom) = new_figure(2, 1, (9, 5.6), sharex=True)
    step = np.timedelta64(round(overview.hours_per_column * 3600), "s")
    nodes = overview.nodes_deg
    edges = (
        np.append(overview.times, overview.times[-1] + step),
        np.append(nodes, 2 * nodes[-1] - nodes[-2]) - nodes[1] / 2,
    )
    top.pcolormesh(*edges, overview.impulses[row], cmap=_IMPULSE_MAP, vmin=0.5, vmax=4.5, rasterized=True)
    top.legend(handles=_impulse_key(), frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    top.set_title(f"Inclination {overview.inclinations_deg[row]:g}°, budget {overview.settings.budget_km_s:g} km/s")
    mesh = bottom.pcolormesh(*edges, overview.dv_km_s[row], cmap="viridis", rasterized=True)
    figure.colorbar(mesh, cax=bottom.inset_axes([1.02, 0, 0.02, 1]), label="Delta-v (km/s)")
    for panel in (top, bottom):
        panel.set(ylabel="Node (deg)", yticks=range(0, 360, 90))
    date_axis(bottom)
    return figure


def worst_figure(overview: Overview) -> Figure:
    (figure, panel), worst = new_figure(), overview.by_inclination
    for count in (1, 2, 3):
        panel.plot(
            worst[f"dv_{count}_km_s"],
            marker=MARKERS[count],
            markersize=4,
            color=IMPULSE_COLOURS[count],
            label=IMPULSE_NAMES[count],
        )
    panel.plot(worst["needed_budget_km_s"], color="black", label="budget needed, with margin")
    panel.axhline(overview.settings.budget_km_s, color=RED, linestyle="--", label="budget")
    panel.set(xlabel="Inclination (deg)", ylabel="Worst case of the least delta-v (km/s)", xticks=range(0, 181, 30))
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def v_inf_figure(overview: Overview) -> Figure:
    figure, panel = new_figure()
    for n, (days, part) in enumerate(overview.v_inf.groupby("flight_days")):
        colour, times = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED)[n % 6], part.index.get_level_values("time")
        panel.plot(times, part["min"], color=colour, label=f"{days:g} days", marker="." if len(part) < 10 else None)
        panel.plot(times, part["max"], color=colour, linestyle=":", linewidth=1)
    panel.set_ylabel("V-infinity (km/s)")
    figure.legend(title="Flight time\n(solid: least,\ndotted: greatest)", frameon=False, loc="outside right upper")
    date_axis(panel, "Time on the sphere (UTC)")
    return figure


def regions_figure(regions: Regions) -> Figure:
    figure, panel = new_figure(size=(9, 5))
    pale = [(IMPULSE_COLOURS[n], 0.55) for n in IMPULSE_COLOURS]
    grid = regions.i_inf_deg, regions.k
    panel.pcolormesh(*grid, regions.impulses, cmap=ListedColormap(pale), vmin=0.5, vmax=4.5, rasterized=True)
    for count, levels in ((1, [10, 12, 14, 16, 18, 20]), (2, [16, 20, 25, 30, 40]), (3, [18, 21, 25, 30, 40, 60])):
        hours = np.ma.masked_where(regions.impulses != count, regions.hours)
        if hours.count() > 3 and (shown := [level for level in levels if hours.min() < level < hours.max()]):
            panel.clabel(panel.contour(*grid, hours, shown, colors="black", linewidths=0.7), fmt="%g h", fontsize=8)
    panel.set(
        xlabel="i_inf: the asymptote's angle from the orbit plane (deg)", ylabel="K: V-infinity over circular speed"
    )
    panel.grid(False)
    key = [Patch(color=colour, label=name) for colour, name in zip(pale, IMPULSE_NAMES.values(), strict=True)]
    figure.legend(handles=key, frameon=False, loc="outside right upper")
    return figure
