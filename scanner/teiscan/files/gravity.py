"""Reading a lunar gravity field: a PDS SHADR table, or GEODYN's RECOEF form."""

import math
import re
from pathlib import Path

import numpy as np

from teiscan.dynamics.harmonics import LunarField
from teiscan_tables.errors import InputError, in_range
from teiscan_tables.text import read_text

LIMIT_MB, MOST_DEGREE, DEFAULT_DEGREE = 500, 200, 50

_REAL = r"[+-]?\d*\.\d+(?:[ED][+-]?\d{1,3})?|[+-]?\d+\.?(?:[ED][+-]?\d{1,3})?"


def _numbers(text: str) -> list[float]:
    return [float(item.replace("D", "E")) for item in re.findall(_REAL, text.upper())]


def read_gravity(path: str | Path, degree: int | None = None) -> LunarField:
    """The field to `degree`: by default all of it, up to degree 50. The standard model's GM is kept."""
    limit = DEFAULT_DEGREE if degree is None else int(in_range("gravity degree", degree, 2, MOST_DEGREE))
    lines = [(n, line.strip()) for n, line in enumerate(read_text(path, "gravity field", LIMIT_MB).split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line and not line.startswith(("(", "#"))]
    recoef = any(line.upper().startswith("RECOEF") for _, line in lines[:5])
    header = _numbers(lines[0][1]) if lines else []
    if len(header) < (2 if recoef else 6):
        raise InputError(f"{path} is not a gravity field in SHADR or RECOEF form. Give the .tab file, not its label.")
    # Some published SHADR files swap GM and the radius, or give them in metres.
    sizes = sorted(header[-2:] if recoef else header[:2])
    radius, gm = (sizes[0] / 1e3 if sizes[0] > 1e5 else sizes[0]), (sizes[1] / 1e9 if sizes[1] > 1e9 else sizes[1])
    if not (1700 < radius < 1780 and 4890 < gm < 4915):
        raise InputError(
            f"{path} is not a field of the Moon: its header gives {sizes[0]:g} and {sizes[1]:g}, "
            "not about 1738 km and 4902.8 km^3/s^2."
        )
    normalised = recoef or header[5] == 1
    if not normalised and header[5] != 0:
        raise InputError(
            f"{path} has normalisation state {header[5]:g}; only 0 (none) and 1 (full) are read. Convert it."
        )

    values, highest = np.full((2, limit + 1, limit + 1), np.nan), 0
    for number, line in lines[1:]:
        # Fixed-width degree and order run together from 100 on.
        row = _numbers(
            f"{line[6:9]} {line[9:]}"
            if recoef and line[9:10].isdigit() and line[8:9].isdigit()
            else line.upper().removeprefix("RECOEF")
        )
        if len(row) < 4 or not 0 <= row[1] <= row[0] or row[0] % 1 or row[1] % 1 or max(map(abs, row[2:4])) > 1:
            raise InputError(
                f"{path}, line {number}: expected degree, order, C and S, but found {line[:60]!r}. Is the file whole?"
            )
        n, m = int(row[0]), int(row[1])
        highest = max(highest, n)
        if n > limit + 1 and not np.isnan(values[0, limit, limit]):
            break
        if n <= limit:
            logs = math.lgamma(n + m + 1) - math.lgamma(n - m + 1) - math.log((2 - (m == 0)) * (2 * n + 1))
            values[:, n, m] = np.multiply(row[2:4], 1.0 if normalised else math.exp(min(logs / 2, 700)))
    top = min(limit, max(highest, 2 if recoef else int(header[3]), 2))
    values = values[:, : top + 1, : top + 1]
    values[:, :2], values[:, *np.triu_indices(top + 1, 1)] = 0.0, 0.0
    if np.isnan(values).any():
        n, m = np.argwhere(np.isnan(values[0]))[0]
        raise InputError(f"{path} has no coefficient of degree {n}, order {m}. It is cut short: copy it again.")
    return LunarField(Path(path).name, radius, values[0], values[1])
