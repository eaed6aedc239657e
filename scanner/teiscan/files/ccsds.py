"""Reading states from CCSDS orbit messages (OPM and OEM), as keyword text or XML."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.interpolate import KroghInterpolator

from teiscan.dynamics.flight import fly
from teiscan.dynamics.forces import moon_state, standard_forces
from teiscan.dynamics.vectors import Array
from teiscan.plans.orbits import state_vector
from teiscan.plans.path import geocentric
from teiscan.plans.plan import State
from teiscan_ephem.constants import DAY_S
from teiscan_ephem.kernel import open_kernel
from teiscan_tables.errors import InputError, in_range
from teiscan_tables.text import read_number, read_text
from teiscan_tables.times import SCALES, Time, read_time
from teiscan_tables.timescales import utc_text

LIMIT_MB = 500

_FRAMES = ("EME2000", "ICRF", "GCRF", "J2000", "ICRF2", "ICRF3")
_COMPONENTS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_SAME_TIME_S = 6e-4


@dataclass
class _Segment:
    keys: dict[str, str] = field(default_factory=dict)
    times: list[float] = field(default_factory=list)
    states: list[list[float]] = field(default_factory=list)

    def setting(self, key: str, choices: tuple[str, ...], path: str | Path) -> str:
        value = self.keys.get(key, "").upper()
        if value not in choices:
            fault = f"has {key} = {self.keys[key]}, which teiscan does not handle" if value else f"has no {key}"
            raise InputError(f"{path} {fault}. Export it with one of {', '.join(choices)}.")
        return value

    def time(self, text: str, path: str | Path, where: str) -> float:
        scale = self.setting("TIME_SYSTEM", SCALES, path)
        try:
            return read_time(f"{text.removesuffix('Z')} {scale}")
        except InputError as error:
            raise InputError(f"{path}, {where}: {error}") from None

    def usable(self, path: str | Path) -> tuple[float, float]:
        """The rows' span, narrowed to what the file calls usable. Its STOP_TIME may claim more than it holds."""
        stated = [
            self.time(self.keys[k], path, k) if k in self.keys else np.nan
            for k in ("USEABLE_START_TIME", "USEABLE_STOP_TIME")
        ]
        return float(np.fmax(self.times[0], stated[0])), float(np.fmin(self.times[-1], stated[1]))


class OrbitMessage:
    """An OPM's one state, or an OEM's ephemeris."""

    def __init__(self, path: str | Path) -> None:
        self.path, text = path, read_text(path, "orbit message", LIMIT_MB)
        lines = _xml_as_lines(text, path) if text.lstrip().startswith("<") else text.split("\n")
        kind = next((match[1] for line in lines if (match := re.match(r"\s*CCSDS_(OPM|OEM)_VERS", line.upper()))), None)
        if kind is None:
            raise InputError(
                f"{path} is not an OPM or OEM: it has no CCSDS_OPM_VERS or CCSDS_OEM_VERS line. Check the file."
            )
        self.is_ephemeris = kind == "OEM"
        self._maneuvers: list[str] = []
        segments = self._parse(lines)
        self._segments = [segment for segment in segments if segment.times] if self.is_ephemeris else segments[-1:]
        if not self._segments:
            raise InputError(f"{path} has no state rows. Check that it is whole.")
        for segment in self._segments:
            segment.setting("REF_FRAME", _FRAMES, path)
            segment.setting("CENTER_NAME", ("EARTH", "MOON"), path)
        if not self.is_ephemeris:
            self._read_parameters(self._segments[0])
        self._spans = [segment.usable(path) for segment in self._segments]
        self.start_tdb_s, self.stop_tdb_s = min(a for a, _ in self._spans), max(b for _, b in self._spans)

    def _parse(self, lines: list[str]) -> list[_Segment]:
        segments, in_covariance = [_Segment()], False
        for number, line in enumerate((line.strip() for line in lines), 1):
            segment, word = segments[-1], line[:16].upper()
            if not line or word.startswith(("COMMENT", "META_STOP", "#")):
                continue
            if word.startswith("COVARIANCE_S") or in_covariance:
                in_covariance = not word.startswith("COVARIANCE_STOP")
            elif word == "META_START":
                segments.append(_Segment())
            elif "=" in line:
                key, value = (part.strip() for part in line.split("=", 1))
                if key.upper() == "MAN_EPOCH_IGNITION":
                    self._maneuvers.append(value)
                elif (
                    key.upper() in (*_COMPONENTS, "EPOCH", "REF_FRAME", "CENTER_NAME", "TIME_SYSTEM")
                    and key.upper() in segment.keys
                ):
                    raise InputError(f"{self.path}, line {number}: {key} is given twice. Keep one.")
                segment.keys[key.upper()] = value
            elif self.is_ephemeris:
                self._read_row(segment, line.split(), f"line {number}")
        return segments

    def _read_row(self, segment: _Segment, cells: list[str], where: str) -> None:
        if len(cells) in (8, 11) and ":" in cells[1]:
            cells[:2] = ["T".join(cells[:2])]
        if len(cells) not in (7, 10):
            raise InputError(
                f"{self.path}, {where}: a row has a time and 6 or 9 numbers, "
                f"not {len(cells) - 1}. Is the file cut short?"
            )
        t = segment.time(cells[0], self.path, where)
        if segment.times and t < segment.times[-1]:
            raise InputError(
                f"{self.path}, {where}: {cells[0]} is earlier than the row before. Put the rows in time order."
            )
        if (
            segment.times and t == segment.times[-1]
        ):  # An impulse written as two rows; the later one holds from here on.
            t = float(np.nextafter(t, np.inf))
        segment.times.append(t)
        segment.states.append([read_number(cell, f"{self.path}, {where}") for cell in cells[1:7]])

    def _read_parameters(self, segment: _Segment) -> None:
        if missing := [key for key in ("EPOCH", *_COMPONENTS) if not segment.keys.get(key)]:
            raise InputError(
                f"{self.path} has no {', '.join(missing)}. An OPM needs an epoch and a whole state vector."
            )
        state = []
        for key in _COMPONENTS:
            number, _, unit = segment.keys[key].rstrip("]").partition("[")
            if unit.strip().lower() not in ("", wanted := "km/s" if "DOT" in key else "km"):
                raise InputError(f"{self.path} gives {key} in [{unit}]; the standard's unit is [{wanted}]. Convert it.")
            state.append(read_number(number, f"{self.path}, {key}"))
        segment.times, segment.states = [segment.time(segment.keys["EPOCH"], self.path, "EPOCH")], [state]

    def state(self, time: Time = None, kernel: str | Path | None = None) -> State:
        """An OEM is interpolated, within one segment. An OPM is coasted in the standard model."""
        if time is None and self.is_ephemeris:
            raise InputError(
                f"{self.path} is an ephemeris from {self._span_text()}. Give a time in that span with --time."
            )
        t = self.start_tdb_s if time is None else read_time(time)
        if not self.is_ephemeris:
            return self._coasted(t, kernel)
        for segment, (start, stop) in zip(self._segments[::-1], self._spans[::-1], strict=True):
            if start - _SAME_TIME_S <= t <= stop + _SAME_TIME_S:
                return state_vector(t, _interpolate(segment, t).tolist(), segment.keys["CENTER_NAME"].lower())
        raise InputError(
            f"{utc_text(t)} is in no segment of {self.path}, "
            f"which runs from {self._span_text()}. Choose a time that is."
        )

    def _span_text(self) -> str:
        return f"{utc_text(self.start_tdb_s)} to {utc_text(self.stop_tdb_s)}"

    def _coasted(self, t: float, kernel: str | Path | None) -> State:
        segment = self._segments[0]
        state = state_vector(self.start_tdb_s, segment.states[0], segment.keys["CENTER_NAME"].lower())
        if (
            abs(in_range("The time from the OPM's epoch, in days,", (t - state.time_tdb_s) / DAY_S, -30, 30)) * DAY_S
            < _SAME_TIME_S
        ):
            return state
        first, last = sorted((t, state.time_tdb_s))
        for text in self._maneuvers:
            if first <= segment.time(text, self.path, "MAN_EPOCH_IGNITION") <= last:
                raise InputError(
                    f"{self.path} has a maneuver at {text}, between its epoch and {utc_text(t)}. "
                    "Give a state from after it."
                )
        forces = standard_forces(open_kernel(kernel), first, last)
        start_t, start = geocentric(forces, state)
        there = fly(forces, start_t, t - forces.epoch_tdb_s, start)[1]
        there -= moon_state(forces, t - forces.epoch_tdb_s) * (state.center == "moon")
        return state_vector(t, there.tolist(), state.center)


def _interpolate(segment: _Segment, t: float) -> Array:
    """Hermite interpolation on four rows, or beside a burn or a jump, on the smooth side's three."""
    after = int(np.searchsorted(segment.times, t + _SAME_TIME_S))
    if t - segment.times[max(after - 1, 0)] <= _SAME_TIME_S:
        row = np.array(segment.states[max(after - 1, 0)])
        row[:3] += row[3:] * (t - segment.times[max(after - 1, 0)])
        return row

    def through(first: int, stop: int) -> Array:
        rows = slice(max(after + first, 0), after + stop)
        offsets, values = np.subtract(segment.times[rows], t), np.reshape(segment.states[rows], (-1, 3))
        return np.ravel(KroghInterpolator(np.repeat(offsets, 2), values).derivatives(0.0, 2))

    cubic, left, right = through(-1, 1), through(-2, 1), through(-1, 2)
    if np.linalg.norm((left - right)[3:]) < 1e-4:
        return through(-2, 2)
    sides = [side for side, whole in ((left, after >= 2), (right, after + 2 <= len(segment.times))) if whole]
    return min(sides, key=lambda side: float(np.linalg.norm((side - cubic)[3:])))


def _xml_as_lines(text: str, path: str | Path) -> list[str]:
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Check that it is whole.") from None
    ephemeris, lines = False, []

    def visit(element: ElementTree.Element) -> None:
        nonlocal ephemeris
        tag = element.tag.rpartition("}")[2]
        if tag in ("opm", "oem"):
            ephemeris = tag == "oem"
            lines.append(f"CCSDS_{tag.upper()}_VERS = {element.get('version')}")
        if tag == "metadata":
            lines.append("META_START")
        if tag == "stateVector" and ephemeris:
            lines.append(" ".join((child.text or "").strip() for child in element if not child.tag.endswith("COMMENT")))
        elif not len(element):
            lines.append(
                f"{tag} = {(element.text or '').strip()}"
                + (f" [{element.get('units')}]" if element.get("units") else "")
            )
        elif tag != "covarianceMatrix":
            for child in element:
                visit(child)

    visit(root)
    return lines


def read_state(path: str | Path, time: Time = None, *, kernel: str | Path | None = None) -> State:
    """The state in an OPM, or at `time` in an OPM or OEM."""
    return OrbitMessage(path).state(time, kernel)
