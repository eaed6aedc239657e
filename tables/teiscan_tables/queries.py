"""Reading a queries file: a CSV with a row for each time and orbit."""

import csv
import difflib
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from teiscan_tables.errors import InputError, checked_angle, checked_budget, checked_inclination
from teiscan_tables.text import read_number, read_text
from teiscan_tables.times import read_time
from teiscan_tables.timescales import Array

LIMIT_MB = 500

_REQUIRED = ("time", "inclination_deg", "node_deg")
_CHECKS: dict[str, Callable[[float], float]] = {
    "inclination_deg": checked_inclination,
    "node_deg": lambda value: checked_angle("node_deg", value),
    "arg_latitude_deg": lambda value: checked_angle("arg_latitude_deg", value),
    "budget_km_s": checked_budget,
}
_COLUMNS = ("time", *_CHECKS)
_SPELLINGS = {name.replace("_", ""): name for name in _COLUMNS} | {"timeutc": "time"}
_COMMENT = re.compile(r"#+(\s|[a-z])")  # not #N/A, #REF! or ####, which are a spreadsheet's broken cells


@dataclass(frozen=True)
class Queries:
    """Columns of the file, NaN where an optional cell is empty, and the row that each query is on."""

    row: list[int]
    time_tdb_s: Array
    inclination_deg: Array
    node_deg: Array
    arg_latitude_deg: Array
    budget_km_s: Array

    def orbit(self, n: int) -> tuple[float, float, float, float]:
        """A query's time, inclination, node and argument of latitude, which is 0 if it has none."""
        return (
            self.time_tdb_s[n],
            self.inclination_deg[n],
            self.node_deg[n],
            float(np.nan_to_num(self.arg_latitude_deg[n])),
        )


def _name(cell: str) -> str:
    plain = re.sub(r"[\W_]", "", cell.lower())
    return _SPELLINGS.get(plain, plain)


def _find_header(text: str, path: str | Path) -> tuple[int, str, list[str]]:
    """The header's line number, its delimiter and its column names."""
    nearest: list[str] = []
    for number, line in enumerate(text.split("\n", 100)[:100], 1):
        for delimiter in ",;\t| ":
            names = [
                _name(cell) for cell in next(csv.reader([line[:10000]], delimiter=delimiter, skipinitialspace=True), [])
            ]
            if set(_REQUIRED) <= set(names):
                return number, delimiter, names
            nearest = max(nearest, names, key=lambda found: len(set(_REQUIRED) & set(found)))
    missing = ", ".join(name for name in _REQUIRED if name not in nearest)
    raise InputError(f"{path} has no column {missing}. Its header needs {', '.join(_REQUIRED)}.")


def _check_header(names: list[str], path: str | Path) -> None:
    for name in names:
        if name in _COLUMNS and names.count(name) > 1:
            raise InputError(f"{path} has the column {name} twice. Remove one.")
        for optional in set(_COLUMNS) - set(names):
            plain = optional.replace("_", "")
            if name not in _COLUMNS and (name[:6] == plain[:6] or difflib.get_close_matches(name, [plain], cutoff=0.8)):
                raise InputError(
                    f"{path} has a column {name!r}, which would be ignored. Did you mean {optional}? Rename it."
                )


def _cell(name: str, text: str, delimiter: str) -> float:
    text = text.strip().lstrip("'")
    if not text:
        if name in _REQUIRED:
            raise InputError("the cell is empty. Fill it in, or remove the row.")
        return np.nan
    if name == "time":
        return read_time(text)
    if delimiter == "," and name != "budget_km_s" and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise InputError(f"the comma in {text!r} could mark decimals or thousands. Use a decimal point.")
    return _CHECKS[name](read_number(text.removesuffix("\N{DEGREE SIGN}"), name))


def read_queries(path: str | Path) -> Queries:
    text = read_text(path, "queries file", LIMIT_MB)
    header_row, delimiter, names = _find_header(text, path)
    _check_header(names, path)
    places = {name: names.index(name) for name in _COLUMNS if name in names}
    width = max(n for n, name in enumerate(names) if name) + 1
    reader = csv.reader(
        io.StringIO(text.split("\n", header_row)[-1] if "\n" in text else ""),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    rows, values = [], []
    try:
        for cells in reader:
            row, filled = header_row + reader.line_num, "".join(cells).strip()
            if (
                not filled
                or _COMMENT.match(cells[0])
                or (filled[0].isalpha() and [_name(cell) for cell in cells] == names)
            ):
                continue
            if "".join(cells[max(width, len(names) - 1) + (len(names) > width) :]).strip():
                raise InputError(
                    f"{path}, row {row}: {len(cells)} cells under {width} headings. "
                    "With decimal commas, separate by semicolons."
                )
            cells += [""] * (width - len(cells))
            parsed = dict.fromkeys(_COLUMNS, np.nan)
            for name, place in places.items():
                try:
                    parsed[name] = _cell(name, cells[place], delimiter)
                except InputError as error:
                    raise InputError(
                        f"{path}, row {row}, column {name}: {str(error).removeprefix(name + ': ')}"
                    ) from None
            rows.append(row)
            values.append(tuple(parsed.values()))
    except csv.Error as error:
        raise InputError(f"{path}, row {header_row + reader.line_num}: {error}. Check for an unclosed quote.") from None
    if not rows:
        raise InputError(f"{path} has a header but no queries. Add a row for each.")
    return Queries(rows, *np.array(values).T)
