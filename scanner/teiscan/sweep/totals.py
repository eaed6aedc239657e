"""What the summaries of a table's chunks add up to."""

import math
from collections.abc import Iterable
from typing import Any


def cell_counts(summaries: Iterable[dict[str, Any]]) -> list[int]:
    """Of cells with 0, 1, 2 and 3 impulses."""
    return [sum(counts) for counts in zip(*(summary["cells"] for summary in summaries), strict=True)]


def worst_cell(summaries: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The cell that needs the largest budget; a budget of None means no return at all, which is worse than any."""
    cells = (summary["worst"] for summary in summaries)
    return dict(max(cells, key=lambda cell: cell["needed_budget_km_s"] or math.inf))
