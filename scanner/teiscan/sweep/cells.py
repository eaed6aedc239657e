"""Every plane's departure at one time: the scan's hot loop, which makes the same choice as a lookup.

A plane and its reverse share most of the arithmetic, so each pass serves a normal and its opposite.
"""

import math

import numpy as np
from numpy.typing import NDArray

from teiscan.compiled import fma, inlined, kernel
from teiscan.dynamics.vectors import aligned_zeros
from teiscan_tables.choice import ROUNDING_KM_S
from teiscan_tables.costs import tilt
from teiscan_tables.surfaces import BASIS, DRIFT, HEIGHT, Single, cost_and_margin

# Rows of the result.
COST, MARGIN, LEAST, NEEDED, I_INF, RESULTS = 0, 1, 2, 5, 6, 7

_tilt, _cost_and_margin = inlined(tilt), inlined(cost_and_margin)

# Normals are worked a tile at a time in one flat array, whose constant offsets let the loop vectorise.
_TILE = 192
_COST, _MARGIN, _CHOICE, _NEEDED, _LEAST, _SIDE = (_TILE * n for n in range(6))
_BASIS, _SIZE = 2 * _SIDE, 2 * _SIDE + BASIS * _TILE

Row = tuple[np.float32, ...]


@inlined
def _row(a: Single, n: int, m: int) -> Row:
    return a[n, m, 0], a[n, m, 1], a[n, m, 2], a[n, m, 3], a[n, m, 4], a[n, m, 5], a[n, m, 6], a[n, m, 7], a[n, m, 8]


@inlined
def _odd(a: Row, h: Row) -> np.float32:
    return np.float32(fma(a[1], h[0], fma(a[2], h[1], a[3] * h[2])))


@inlined
def _both(a: Row, h: Row) -> tuple[np.float32, np.float32]:
    """A form at a normal and at its opposite."""
    even = fma(a[4], h[3], fma(a[5], h[4], fma(a[6], h[5], fma(a[7], h[6], fma(a[8], h[7], a[0])))))
    odd = _odd(a, h)
    return even + odd, even - odd


@inlined
def _keep(
    work: Single, at: np.uint64, priced: tuple[np.float32, np.float32], number: np.float32, limit: np.float32
) -> None:
    cost, margin = priced
    needed = cost + margin
    fits = needed <= limit
    a, b, c = at + np.uint64(_COST), at + np.uint64(_MARGIN), at + np.uint64(_CHOICE)
    d, e = at + np.uint64(_NEEDED), at + np.uint64(_LEAST)
    old_cost, old_margin, old_choice, old_needed, old_least = work[a], work[b], work[c], work[d], work[e]
    work[a], work[b], work[c] = (
        cost if fits else old_cost,
        margin if fits else old_margin,
        number if fits else old_choice,
    )
    work[d], work[e] = needed if needed < old_needed else old_needed, cost if cost < old_least else old_least


@inlined
def _offer(work: Single, forms: Single, scalars: Single, n: int, limit: np.float32) -> None:
    """Offer a candidate to a tile. Candidates come least wanted first, so the last that fits is the choice."""
    f0, f1, f2, f3, f4 = _row(forms, n, 0), _row(forms, n, 1), _row(forms, n, 2), _row(forms, n, 3), _row(forms, n, 4)
    height, drift = _row(forms, n, HEIGHT), _row(forms, n, DRIFT)
    powers = scalars[n, 0], scalars[n, 1], scalars[n, 2], scalars[n, 3]
    margins = scalars[n, 4], scalars[n, 5], scalars[n, 6]
    for k in range(_TILE):
        at = _BASIS + k
        h = (
            work[at + _TILE], work[at + 2 * _TILE], work[at + 3 * _TILE], work[at + 4 * _TILE],
            work[at + 5 * _TILE], work[at + 6 * _TILE], work[at + 7 * _TILE], work[at + 8 * _TILE],
        )  # fmt: skip
        u, x = _odd(height, h), _odd(drift, h)
        z, sign, steep = _tilt(u, np.sqrt)
        a, b, c, d, e = _both(f0, h), _both(f1, h), _both(f2, h), _both(f3, h), _both(f4, h)
        ahead = _cost_and_margin((z, sign, steep), (a[0], b[0], c[0], d[0], e[0], u, x), powers, margins)
        behind = _cost_and_margin((z, -sign, steep), (a[1], b[1], c[1], d[1], e[1], u, x), powers, margins)
        _keep(work, np.uint64(k), ahead, np.float32(n), limit)
        _keep(work, np.uint64(_SIDE + k), behind, np.float32(n), limit)


@kernel
def _blend(ends: Single, share: np.float32, out: Single) -> None:
    for k in range(len(out)):
        out[k] = ends[0, k] + share * (ends[1, k] - ends[0, k])


@kernel
def _choose(forms: Single, scalars: Single, impulses: NDArray[np.int8], normals: Single, limit: np.float32) -> Single:
    """For each normal and then its opposite: the rows of the result, with the choice in place of i_inf."""
    work, count = aligned_zeros(_SIZE, np.float32), normals.shape[1]
    found = np.empty((count, 2, RESULTS), np.float32)
    for first in range(0, count, _TILE):
        size = min(_TILE, count - first)
        for b in range(BASIS):
            for k in range(size):
                work[_BASIS + b * _TILE + k] = normals[b, first + k]
        for side in range(2):
            for k in range(side * _SIDE, side * _SIDE + _TILE):
                work[_COST + k], work[_MARGIN + k], work[_CHOICE + k] = np.nan, np.nan, -1.0
                work[_NEEDED + k], work[_LEAST + k] = np.inf, np.inf
        for burns in range(3, 0, -1):
            for n in range(len(forms) - 1, -1, -1):
                if impulses[n] == burns:
                    _offer(work, forms, scalars, n, limit)
            for side in range(2):
                for k in range(size):
                    at, cell = side * _SIDE + k, first + k
                    found[cell, side, COST], found[cell, side, MARGIN] = work[_COST + at], work[_MARGIN + at]
                    found[cell, side, NEEDED] = work[_NEEDED + at] + 2 * ROUNDING_KM_S
                    found[cell, side, I_INF] = work[_CHOICE + at]
                    found[cell, side, LEAST + burns - 1], work[_LEAST + at] = work[_LEAST + at], np.inf
    return found


@kernel
def choose_cells(
    ends: tuple[Single, Single],
    share: np.float32,
    impulses: NDArray[np.int8],
    asymptotes: Single,
    planes: tuple[Single, NDArray[np.intp]],
    limit: np.float32,
    out: Single,
    choices: NDArray[np.intp],
    first: int,
) -> None:
    """Fill the planes' columns of `out` and `choices`, from `first` on. A choice is a candidate's place, or -1.

    Candidates are in order of preference. `ends` holds their forms, (2, candidates, FORMS, BASIS), and their powers
    then margins, at the knots on either side. `planes` holds the distinct normals, (BASIS, normals), and for each
    plane twice its normal's place, plus one if it is the opposite.
    """
    (normals, places), forms, scalars = planes, np.empty_like(ends[0][0]), np.empty_like(ends[1][0])
    _blend(ends[0].reshape(2, forms.size), share, forms.reshape(forms.size))
    _blend(ends[1].reshape(2, scalars.size), share, scalars.reshape(scalars.size))
    found = _choose(forms, scalars, impulses, normals, limit)
    for plane in range(len(places)):
        (normal, side), cell = divmod(places[plane], 2), first + plane
        for row in range(I_INF):
            out[row, cell] = found[normal, side, row] if found[normal, side, row] < np.inf else np.nan
        choices[cell] = n = int(found[normal, side, I_INF])
        out[I_INF, cell] = np.nan
        if n >= 0:
            x, y, z = normals[1, normal], normals[2, normal], normals[3, normal]
            a, b, c = asymptotes[n, 0], asymptotes[n, 1], asymptotes[n, 2]
            across = math.sqrt((y * c - z * b) ** 2 + (z * a - x * c) ** 2 + (x * b - y * a) ** 2)
            out[I_INF, cell] = math.degrees(math.atan(abs(x * a + y * b + z * c) / across))
