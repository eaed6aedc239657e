"""Every plane's departure at one time: the scan's hot loop, the same choice that lookups make."""

import math

import numpy as np
from numpy.typing import NDArray

from teiscan.compiled import inlined, kernel
from teiscan_tables.costs import tilt
from teiscan_tables.surfaces import BASIS, DRIFT, HEIGHT, Single, cost_and_margin

# Rows of the result.
COST, MARGIN, LEAST, NEEDED, I_INF, CHOICE, RESULTS = 0, 1, 2, 5, 6, 7, 8

_tilt, _cost_and_margin = inlined(tilt), inlined(cost_and_margin)

# Planes are worked a tile at a time in one flat array, whose constant offsets let the loop vectorise.
_TILE = 128
_COST, _MARGIN, _CHOICE, _NEEDED, _LEAST = (_TILE * (BASIS + n) for n in range(5))
_SIZE = _LEAST + _TILE


@inlined
def _row(values: Single, n: int) -> tuple[np.float32, ...]:
    a = values[n]
    return a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8]


@inlined
def _linear(a: tuple[np.float32, ...], work: Single, k: int) -> np.float32:
    return np.float32(a[0] + a[1] * work[_TILE + k] + a[2] * work[2 * _TILE + k] + a[3] * work[3 * _TILE + k])


@inlined
def _quadratic(a: tuple[np.float32, ...], work: Single, k: int) -> np.float32:
    total = _linear(a, work, k) + a[4] * work[4 * _TILE + k] + a[5] * work[5 * _TILE + k]
    return np.float32(total + a[6] * work[6 * _TILE + k] + a[7] * work[7 * _TILE + k] + a[8] * work[8 * _TILE + k])


@inlined
def _offer(work: Single, forms: Single, scalars: Single, number: np.float32, limit: np.float32) -> None:
    """Offer one candidate to a tile. Candidates come least wanted first, so the last that fits is the choice."""
    f0, f1, f2, f3, f4 = _row(forms, 0), _row(forms, 1), _row(forms, 2), _row(forms, 3), _row(forms, 4)
    height, drift = _row(forms, HEIGHT), _row(forms, DRIFT)
    powers, margins = (scalars[0], scalars[1], scalars[2], scalars[3]), (scalars[4], scalars[5], scalars[6])
    for k in range(_TILE):
        u = _linear(height, work, k)
        values = (
            _quadratic(f0, work, k), _quadratic(f1, work, k), _quadratic(f2, work, k), _quadratic(f3, work, k),
            _quadratic(f4, work, k), u, _linear(drift, work, k),
        )  # fmt: skip
        cost, margin = _cost_and_margin(_tilt(u, np.sqrt), values, powers, margins)
        needed = cost + margin
        fits = needed <= limit
        old_cost, old_margin, old_choice = work[_COST + k], work[_MARGIN + k], work[_CHOICE + k]
        old_needed, old_least = work[_NEEDED + k], work[_LEAST + k]
        work[_COST + k] = cost if fits else old_cost
        work[_MARGIN + k] = margin if fits else old_margin
        work[_CHOICE + k] = number if fits else old_choice
        work[_NEEDED + k] = needed if needed < old_needed else old_needed
        work[_LEAST + k] = cost if cost < old_least else old_least


@kernel
def _blend(ends: Single, share: np.float32, out: Single) -> None:
    for k in range(len(out)):
        out[k] = ends[0, k] + share * (ends[1, k] - ends[0, k])


@kernel
def choose_cells(
    end_forms: Single,
    end_scalars: Single,
    share: np.float32,
    impulses: NDArray[np.int8],
    asymptotes: Single,
    planes: Single,
    limit: np.float32,
    out: Single,
) -> None:
    """Fill `out`, (RESULTS, planes), from candidates in order of preference; CHOICE is a place in that order, or -1.

    The forms, (2, candidates, FORMS, BASIS), and the scalars, powers then margins, are those of the knots on
    either side, to be blended by `share`. `planes` is (BASIS, planes).
    """
    forms, scalars = np.empty_like(end_forms[0]), np.empty_like(end_scalars[0])
    _blend(end_forms.reshape(2, forms.size), share, forms.reshape(forms.size))
    _blend(end_scalars.reshape(2, scalars.size), share, scalars.reshape(scalars.size))
    work, count = np.zeros(_SIZE, np.float32), planes.shape[1]
    for first in range(0, count, _TILE):
        size = min(_TILE, count - first)
        for b in range(BASIS):
            for k in range(size):
                work[b * _TILE + k] = planes[b, first + k]
        for k in range(_TILE):
            work[_COST + k], work[_MARGIN + k], work[_CHOICE + k], work[_NEEDED + k] = np.nan, np.nan, -1.0, np.inf
        for burns in range(3, 0, -1):
            for k in range(_TILE):
                work[_LEAST + k] = np.inf
            for n in range(len(forms) - 1, -1, -1):
                if impulses[n] == burns:
                    _offer(work, forms[n], scalars[n], np.float32(n), limit)
            for k in range(size):
                out[LEAST + burns - 1, first + k] = work[_LEAST + k] if work[_LEAST + k] < np.inf else np.nan
        for k in range(size):
            cell, n = first + k, int(work[_CHOICE + k])
            out[COST, cell], out[MARGIN, cell], out[CHOICE, cell] = work[_COST + k], work[_MARGIN + k], n
            out[NEEDED, cell] = work[_NEEDED + k] + 2e-6 if work[_NEEDED + k] < np.inf else np.nan
            out[I_INF, cell] = np.nan
            if n >= 0:
                x, y, z = planes[1, cell], planes[2, cell], planes[3, cell]
                a, b, c = asymptotes[n, 0], asymptotes[n, 1], asymptotes[n, 2]
                across = math.sqrt((y * c - z * b) ** 2 + (z * a - x * c) ** 2 + (x * b - y * a) ** 2)
                out[I_INF, cell] = math.degrees(math.atan(abs(x * a + y * b + z * c) / across))
