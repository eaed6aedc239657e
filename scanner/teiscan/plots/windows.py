"""Figures of a window study."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from teiscan.plots.style import BLUE, GREEN, ORANGE, RED, date_axis, new_figure

# For each cause: a colour, a letter for readers without the colour, and a name.
_LOOK = {
    "": (BLUE, "", "open"),
    "declination": ("#d9d9d9", "D", "D: declination"),
    "lighting": ("#f7f2b8", "L", "L: lighting"),
    "insertion": ("#f5d08a", "I", "I: insertion"),
    "return": ("#eaa982", "R", "R: return"),
    "night_entry": ("#e3bcd3", "N", "N: night entry"),
}
COLUMNS = (
    "injection_dv_km_s",
    "insertion_dv_km_s",
    "return_dv_km_s",
    "anytime_budget_km_s",
    "budget_km_s",
    "longest_gap_hours",
    "sun_elevation_deg",
)


def calendar_figure(study: pd.DataFrame) -> Figure:
    dates = pd.to_datetime(study["launch_date"])
    months = list(dict.fromkeys(dates.dt.strftime("%b %Y")))
    figure, panel = new_figure(size=(9, 1.3 + 0.3 * len(months)))
    used = set()
    for date, causes in zip(dates, study["closed_by"].str.split(), strict=True):
        row, causes = months.index(date.strftime("%b %Y")), [cause for cause in causes if cause in _LOOK] or [""]
        used.update(causes)
        panel.add_patch(Rectangle((date.day - 0.46, row - 0.44), 0.92, 0.88, color=_LOOK[causes[0]][0], linewidth=0))
        panel.text(
            date.day,
            row,
            "".join(_LOOK[cause][1] for cause in causes[:2]),
            ha="center",
            va="center",
            fontsize=7,
            color="#333333",
        )
    panel.set(
        xlim=(0.4, 31.6), ylim=(len(months) - 0.5, -0.5), xticks=[1, 5, 10, 15, 20, 25, 30], xlabel="Launch date (UTC)"
    )
    panel.set_yticks(range(len(months)), months)
    panel.grid(False)
    key = [Patch(color=colour, label=name) for cause, (colour, _, name) in _LOOK.items() if cause in used]
    figure.legend(handles=key, frameon=False, loc="outside upper center", ncols=6)
    return figure


def costs_figure(study: pd.DataFrame) -> Figure:
    dates, lit = pd.to_datetime(study["launch_date"]), study["sun_elevation_deg"].notna().any()
    figure, panels = new_figure(3 + lit, 1, (9, 6 + 1.5 * lit), sharex=True, height_ratios=[1, 2.4, 1, 1][: 3 + lit])
    style = {"marker": ".", "markersize": 3}
    panels[0].plot(dates, study["injection_dv_km_s"], color=BLUE, **style)
    panels[1].plot(dates, study["insertion_dv_km_s"], color=GREEN, label="insertion", **style)
    panels[1].plot(dates, study["return_dv_km_s"], color=ORANGE, label="nominal return", linestyle=":", **style)
    panels[1].plot(dates, study["anytime_budget_km_s"], color="black", label="anytime return needs", **style)
    panels[1].plot(dates, study["budget_km_s"], color=RED, linestyle="--", label="return budget")
    panels[2].plot(dates, study["longest_gap_hours"], color=BLUE, **style)
    panels[2].set_ylim(-0.3, max(1.1 * study["longest_gap_hours"].max(), 5))
    if lit:
        panels[3].plot(dates, study["sun_elevation_deg"], color=BLUE, **style)
    labels = "Injection (km/s)", "Delta-v (km/s)", "Longest spell with\nno return (h)", "Sun at the\nsite (deg)"
    for panel, label in zip(panels, labels, strict=False):
        panel.set_ylabel(label)
        for date in dates[study["open"]]:
            panel.axvspan(
                date - pd.Timedelta(hours=12), date + pd.Timedelta(hours=12), color="#dcecf7", linewidth=0, zorder=0
            )
    figure.legend(frameon=False, loc="outside upper center", ncols=4)
    date_axis(panels[-1], "Launch date (UTC); open dates are shaded")
    return figure
