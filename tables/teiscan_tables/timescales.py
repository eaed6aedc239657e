"""UTC to TDB and back without astropy, for lookups. The tests hold it to astropy within 20 microseconds.

A UTC "label" is seconds since 1970 on a calendar of 86,400-second days, as in POSIX time and datetime64.
"""

import math
from bisect import bisect_right
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

J2000_LABEL_S = 946728000
TT_MINUS_TAI_S = 32.184
_UNIX_MJD = 40587

# TAI - UTC = offset + (MJD - reference) * drift, from each (year, month): the IERS's table of UTC.
_DRIFTING = [
    (1960, 1, 1.4178180, 37300, 0.001296), (1961, 1, 1.4228180, 37300, 0.001296),
    (1961, 8, 1.3728180, 37300, 0.001296), (1962, 1, 1.8458580, 37665, 0.0011232),
    (1963, 11, 1.9458580, 37665, 0.0011232), (1964, 1, 3.2401300, 38761, 0.001296),
    (1964, 4, 3.3401300, 38761, 0.001296), (1964, 9, 3.4401300, 38761, 0.001296),
    (1965, 1, 3.5401300, 38761, 0.001296), (1965, 3, 3.6401300, 38761, 0.001296),
    (1965, 7, 3.7401300, 38761, 0.001296), (1965, 9, 3.8401300, 38761, 0.001296),
    (1966, 1, 4.3131700, 39126, 0.002592), (1968, 2, 4.2131700, 39126, 0.002592),
]  # fmt: skip
# TAI - UTC is 10 s from the first of these, and one second more from each of the rest.
_LEAP_MONTHS = [
    (1972, 1), (1972, 7), (1973, 1), (1974, 1), (1975, 1), (1976, 1), (1977, 1), (1978, 1), (1979, 1), (1980, 1),
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7), (1994, 7),
    (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
]  # fmt: skip


def midnight_label_s(day: date) -> int:
    return (day.toordinal() - 719163) * 86400


_ERAS = [(1, 1, 0.0, 0, 0.0), *_DRIFTING, *((y, m, 10.0 + n, 0, 0.0) for n, (y, m) in enumerate(_LEAP_MONTHS))]
_STARTS = [midnight_label_s(date(year, month, 1)) for year, month, *_ in _ERAS]
_OFFSETS = [offset + (_UNIX_MJD - mjd) * drift for _, _, offset, mjd, drift in _ERAS]
_RATES = [drift / 86400 for *_, drift in _ERAS]
_TAI_STARTS = [start + offset + rate * start for start, offset, rate in zip(_STARTS, _OFFSETS, _RATES, strict=True)]
LEAP_SECOND_ENDS = frozenset(_STARTS[-len(_LEAP_MONTHS) + 1 :])


def tdb_minus_tt_s(tt_s: Any, sin: Any = math.sin) -> Any:
    """The leading terms of Fairhead and Bretagnon's series; pass `np.sin` for arrays."""
    t = tt_s / 3155760000.0
    return (
        1.657e-3 * sin(628.3076 * t + 6.2401)
        + 22e-6 * sin(575.3385 * t + 4.2970)
        + 14e-6 * sin(1256.6152 * t + 6.1969)
        + 5e-6 * sin(606.9777 * t + 4.0212)
        + 5e-6 * sin(52.9691 * t + 0.4444)
        + 2e-6 * sin(21.3299 * t + 5.5431)
        + 10e-6 * t * sin(628.3076 * t + 4.2490)
    )


def tdb_from_tt(tt_s: float) -> float:
    return tt_s + float(tdb_minus_tt_s(tt_s))


def tdb_from_utc(minute_label_s: float, second: float = 0.0) -> float:
    """TDB seconds past J2000. A `second` of 60 or more stays in the minute's own era: that is a leap second."""
    era = bisect_right(_STARTS, minute_label_s) - 1
    ahead = _OFFSETS[era] + _RATES[era] * (minute_label_s + second) + TT_MINUS_TAI_S
    return tdb_from_tt((minute_label_s - J2000_LABEL_S + second) + ahead)


def tdb_from_utc_many(label_us: NDArray[np.int64]) -> Array:
    """`tdb_from_utc` for an array of labels in microseconds."""
    label_s = label_us / 1e6
    era = np.searchsorted(_STARTS, label_s, side="right") - 1
    ahead = np.take(_OFFSETS, era) + np.take(_RATES, era) * label_s + TT_MINUS_TAI_S
    tt_s = (label_us - J2000_LABEL_S * 10**6) / 1e6 + ahead
    return np.asarray(tt_s + tdb_minus_tt_s(tt_s, np.sin))


def utc_from_tdb(tdb_s: float, digits: int = 6) -> tuple[int, bool]:
    """The UTC label in microseconds, rounded to `digits`, and whether it lies in a leap second.

    A leap second repeats the labels of the second before it.
    """
    tai_s = tdb_s - tdb_minus_tt_s(tdb_s) - TT_MINUS_TAI_S
    era = bisect_right(_TAI_STARTS, tai_s + J2000_LABEL_S + 0.5 * 10**-digits) - 1
    since_j2000_s = (tai_s - _OFFSETS[era] - _RATES[era] * J2000_LABEL_S) / (1 + _RATES[era])
    label_us = round(since_j2000_s * 10**digits) * 10 ** (6 - digits) + J2000_LABEL_S * 10**6
    end = _STARTS[era + 1] if era + 1 < len(_STARTS) else None
    leap = end in LEAP_SECOND_ENDS and end is not None and label_us >= end * 10**6
    return label_us - leap * 10**6, leap


def clock_grid(start_tdb_s: float, step_s: float, count: int) -> Array:
    """Times that are evenly spaced on the UTC clock, in TDB seconds."""
    return tdb_from_utc_many(utc_from_tdb(start_tdb_s)[0] + round(step_s * 1e6) * np.arange(count))


def utc_text(tdb_s: float, digits: int = 3) -> str:
    """ISO 8601 UTC with `digits` decimals of a second."""
    label_us, leap = utc_from_tdb(tdb_s, digits)
    text = (datetime(1970, 1, 1) + timedelta(microseconds=label_us)).isoformat(timespec="microseconds")
    text = text[:17] + "60" + text[19:] if leap else text
    return text[: 20 + digits].rstrip(".") + "Z"
