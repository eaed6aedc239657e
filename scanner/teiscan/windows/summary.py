"""A window study summed up: its runs of open dates, and what closes each."""

from itertools import groupby
from typing import Any

import pandas as pd

CAUSES = {
    "declination": "the Moon is beyond the park orbit's inclination",
    "lighting": "the Sun at the site is outside its limits",
    "insertion": "insertion is over its budget",
    "return": "part of the stay has no return within the budget",
    "night_entry": "the nominal entry is at night",
}


def open_windows(study: pd.DataFrame) -> list[dict[str, Any]]:
    """Each run of open dates, with what closes it."""
    windows = []
    for is_open, run in groupby(range(len(study)), key=lambda n: bool(study["open"].iloc[n])):
        if is_open:
            rows = list(run)
            after = study["closed_by"].iloc[rows[-1] + 1].split() if rows[-1] + 1 < len(study) else []
            windows.append(
                {
                    "first_date": study["launch_date"].iloc[rows[0]],
                    "last_date": study["launch_date"].iloc[rows[-1]],
                    "days": len(rows),
                    "anytime_budget_km_s": float(study["anytime_budget_km_s"].iloc[rows].max()),
                    "closed_by": after,
                    "reason": "; ".join(CAUSES.get(cause, cause) for cause in after) or "the study ends",
                }
            )
    return windows


def window_finding(study: pd.DataFrame) -> str:
    """The main result, in a sentence."""
    windows, span = (
        open_windows(study),
        f"launch dates from {study['launch_date'].iloc[0]} to {study['launch_date'].iloc[-1]}",
    )
    if not windows:
        cause = study["closed_by"].str.split().explode().mode().iloc[0]
        return f"None of the {len(study)} {span} is open; most often {CAUSES.get(cause, cause)}."
    opened = sum(window["days"] for window in windows)
    count = f"{len(windows)} window{'s' * (len(windows) > 1)}"
    return (
        f"{opened} of the {len(study)} {span} {'are' if opened > 1 else 'is'} open, in {count}; "
        f"the first opens on {windows[0]['first_date']}."
    )
