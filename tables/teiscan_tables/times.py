"""The one reader of times: text or time objects in, TDB seconds past J2000 out."""

import calendar
import math
import re
from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from teiscan_tables.errors import InputError
from teiscan_tables.timescales import (
    J2000_LABEL_S,
    LEAP_SECOND_ENDS,
    TT_MINUS_TAI_S,
    Array,
    midnight_label_s,
    tdb_from_tt,
    tdb_from_utc,
    tdb_from_utc_many,
)

Time = Any
"""Text, TDB seconds past J2000, a date or datetime, a datetime64, or a pandas, astropy or skyfield time."""

SCALES = ("UTC", "TDB", "TT", "TAI", "GPS")
_BEHIND_TT_S = {"TT": 0.0, "TAI": TT_MINUS_TAI_S, "GPS": TT_MINUS_TAI_S + 19}
_FORMS = "Write it like 2027-01-10T06:00 (UTC), 2027-01-10T06:00 TDB, JD 2461415.75 TDB or 852832800 TDB."
_FARTHEST_S = 1000 * 365.25 * 86400
_MONTH_NAMES = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"
_MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for size in range(3, len(name) + 1)}

_CLOCK = (
    r"(?:(?:T|,? )(?P<hour>\d\d?)(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d*)?))?)?(?: ?(?P<half>[AP]M))?)?"
    r" ?(?:(?P<zone>Z|[+-]\d\d(?::?\d\d)?)|(?P<scale>[A-Z][A-Z0-9]{1,3}))?"
)
# Compiled on first use, through re's cache: most programs need only the first.
_CALENDARS = [
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[A-Z]{3,9})[-/.](?P<day>\d\d?)" + _CLOCK,
    r"(?P<year>\d{4})-(?P<ordinal>\d{3})" + _CLOCK,
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=T\d|$)" + _CLOCK,
    r"(?P<day>\d\d?)[- ](?P<month>[A-Z]{3,9})\.?,?[- ](?P<year>\d{4})" + _CLOCK,
    r"(?P<month>[A-Z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})" + _CLOCK,
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})" + _CLOCK,
]
_COUNT = r"(?P<kind>M?JD)? ?(?P<number>[+-]?\d+(?:[.,]\d*)?(?:E[+-]?\d+)?) ?(?P<scale>[A-Z][A-Z0-9]{1,3})?"


def read_time(value: Time) -> float:
    """TDB seconds past J2000. Times without a zone or scale are UTC; a bare float is TDB seconds already."""
    if isinstance(value, str):
        try:
            tdb_s = _from_text(" ".join(value.upper().replace("\N{MINUS SIGN}", "-").split()))
        except (ValueError, OverflowError) as error:
            raise InputError(f"Cannot read the time {value!r}: {error}. {_FORMS}") from None
    elif isinstance(value, (float, int, np.floating, np.integer)) and not isinstance(value, bool):
        tdb_s = float(value)
    else:
        tdb_s = _from_object(value)
    if not abs(tdb_s) < _FARTHEST_S:
        raise InputError(f"The time {value!r} is not a moment between the years 1000 and 3000. {_FORMS}")
    return tdb_s


def read_times(values: Any) -> Array:
    """`read_time` for one time or a sequence of them, vectorised where the type allows."""
    if hasattr(values, "tdb"):
        return np.atleast_1d(_from_library(values))
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:  # pandas, with a time zone
        values = values.to_numpy("datetime64[us]")
    array = np.atleast_1d(np.asarray(values))
    if array.dtype.kind == "M" and not np.isnat(array).any():
        return tdb_from_utc_many(array.astype("datetime64[us]").astype(np.int64))
    if array.dtype.kind in "fiu" and (np.abs(array) < _FARTHEST_S).all():
        return array.astype(float, copy=False)
    items = array.ravel() if array.dtype.kind == "M" else np.asarray(values, dtype=object).ravel()
    return np.array([read_time(item) for item in items]).reshape(array.shape)


def _from_library(value: Any) -> Array:
    if hasattr(value, "jd1"):  # astropy
        import warnings

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if value.scale == "utc":  # Converting it in astropy could start a download of leap seconds.
                return read_times(value.isot if value.precision >= 6 else type(value)(value, precision=9).isot)
            whole, fraction = value.tdb.jd1, value.tdb.jd2
    else:  # skyfield
        whole, fraction = value.whole, value.tdb_fraction
    return np.asarray(((whole - 2451545.0) + fraction) * 86400.0)


def _from_object(value: Any) -> float:
    if value != value:  # NaT
        return math.nan
    if isinstance(value, datetime):
        moment = value.astimezone(UTC) if value.tzinfo else value
        minute_s = midnight_label_s(moment.date()) + 3600 * moment.hour + 60 * moment.minute
        return tdb_from_utc(minute_s, moment.second + moment.microsecond / 1e6)
    if isinstance(value, date):
        return tdb_from_utc(midnight_label_s(value))
    if isinstance(value, np.datetime64) or hasattr(type(value), "jd1") or hasattr(value, "tdb"):
        times = read_times(value)
        if times.size == 1:
            return float(times.flat[0])
    raise InputError(f"{value!r} is not one time. {_FORMS}")


def _from_text(text: str) -> float:
    for pattern in _CALENDARS:
        if match := re.fullmatch(pattern, text):
            return _from_calendar(match.groupdict())
    if text in ("NOW", "TODAY"):
        now = datetime.now(UTC)
        return _from_object(now if text == "NOW" else now.date())
    if match := re.fullmatch(_COUNT, text):
        number = float(match["number"].replace(",", "."))
        if match["kind"]:
            days = number - (2451545.0 if match["kind"] == "JD" else 51544.5)
            return _on_scale(J2000_LABEL_S + days * 86400, 0.0, match["scale"] or "UTC")
        if match["scale"] == "TDB":
            return number
        raise ValueError("a bare number could be a Julian date, a spreadsheet's day count or seconds")
    if re.match(r"\d\d?[/-]\d\d?[/-]\d{2,4}\b", text):
        raise ValueError("a date with the year last is ambiguous, as the day or the month could come first")
    raise ValueError("it is in no form that teiscan knows")


def _from_calendar(parts: dict[str, Any]) -> float:
    year = int(parts["year"])
    if ordinal := parts.get("ordinal"):
        if not 1 <= int(ordinal) <= (length := 365 + calendar.isleap(year)):
            raise ValueError(f"{year} has days 1 to {length}")
        day = date(year, 1, 1) + timedelta(int(ordinal) - 1)
    else:
        month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.get(parts["month"], 0)
        if not 1 <= month <= 12:
            raise ValueError(f"there is no month {parts['month']}")
        try:
            day = date(year, month, int(parts["day"]))
        except ValueError:
            raise ValueError(f"{year}-{month:02} has days 1 to {calendar.monthrange(year, month)[1]}") from None
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if hour > (12 if parts["half"] else 23) or minute > 59 or second >= 61:
        raise ValueError("hours run to 23 (12 with AM or PM), and minutes and seconds to 59")
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "PM")
    minute_s = midnight_label_s(day) + 3600 * hour + 60 * minute - _zone_s(parts["zone"])
    scale = parts["scale"] or "UTC"
    if second >= 60 and not (scale == "UTC" and minute_s + 60 in LEAP_SECOND_ENDS):
        raise ValueError("that minute has no leap second")
    return _on_scale(minute_s, second, scale)


def _zone_s(zone: str | None) -> int:
    if zone is None or zone == "Z":
        return 0
    hours, minutes = int(zone[1:3]), int(zone[3:].lstrip(":") or 0)
    if hours > 14 or minutes > 59:
        raise ValueError(f"the offset {zone} is outside -14:00 to +14:00")
    return (3600 * hours + 60 * minutes) * (1 if zone[0] == "+" else -1)


def _on_scale(minute_label_s: float, second: float, scale: str) -> float:
    if scale in ("UTC", "GMT"):
        return tdb_from_utc(minute_label_s, second)
    since_j2000_s = minute_label_s - J2000_LABEL_S + second
    if scale == "TDB":
        return since_j2000_s
    if scale not in _BEHIND_TT_S:
        raise ValueError(f"the time scale {scale} is not one of {', '.join(SCALES)}")
    return tdb_from_tt(since_j2000_s + _BEHIND_TT_S[scale])
