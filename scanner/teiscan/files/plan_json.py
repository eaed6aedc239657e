"""Reading a plan back from its JSON."""

import json
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

from teiscan.dynamics.vectors import as_vector
from teiscan.plans.orbits import state_vector
from teiscan.plans.path import refly
from teiscan.plans.plan import PLAN_FORMAT, Burn, Plan
from teiscan_ephem.constants import DAY_S
from teiscan_tables.answers import Entry
from teiscan_tables.errors import InputError, in_range
from teiscan_tables.text import read_text

LIMIT_MB = 50
_DERIVED = ("dv_lvlh_km_s", "position_km", "velocity_km_s")


def read_plan(path: str | Path, *, kernel: str | Path | None = None) -> Plan:
    """A plan as `plan --json` wrote it. One with only the essential fields is flown to fill in the rest."""
    advice = "Save one with `teiscan plan ... --json`."
    try:
        data = json.loads(read_text(path, "plan", LIMIT_MB))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not one JSON object ({error.msg}). {advice}") from None
    except RecursionError:
        data = None
    if not isinstance(data, dict) or data.get("feasible") is False:
        raise InputError(f"{path} holds no feasible plan. {advice}")
    if in_range("format_version", data.get("format_version", 1), 1, 1e6) > PLAN_FORMAT:
        raise InputError(
            f"{path} is of format {data['format_version']}, "
            f"newer than this teiscan reads ({PLAN_FORMAT}). Upgrade teiscan."
        )
    try:
        return _plan(data, kernel)
    except KeyError as error:
        raise InputError(f"{path} has no field {error}. {advice}") from None
    except (TypeError, AttributeError):
        raise InputError(f"{path} does not have a plan's structure. {advice}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _number(part: Any, name: str) -> float:
    return in_range(name, part[name], -math.inf, math.inf)


def _triple(part: Any, name: str) -> tuple[float, float, float]:
    if not isinstance(part[name], list) or len(part[name]) != 3:
        raise InputError(f"{name} is {part[name]!r}; give three numbers.")
    return as_vector(in_range(name, value, -math.inf, math.inf) for value in part[name])


def _plan(data: dict[str, Any], kernel: str | Path | None) -> Plan:
    start = data["initial"]
    initial = state_vector(
        _number(start, "time_tdb_s"),
        _triple(start, "position_km") + _triple(start, "velocity_km_s"),
        str(start["center"]).strip().lower(),
    )
    entry = Entry(*(_number(data["entry"], field.name) for field in fields(Entry)))
    in_range("The number of burns", len(data["burns"]), 1, 20)
    in_range("The days from start to entry", (entry.time_tdb_s - initial.time_tdb_s) / DAY_S, 0, 100)
    whole, burns, last = all(name in burn for burn in data["burns"] for name in _DERIVED), [], initial.time_tdb_s
    for burn in data["burns"]:
        if not last <= (last := _number(burn, "time_tdb_s")) < entry.time_tdb_s:
            raise InputError(
                f"the burn at {last} s is out of order. Burns come after the start and each other, and before entry."
            )
        burns.append(
            Burn(last, _triple(burn, "dv_km_s"), *(_triple(burn, name if whole else "dv_km_s") for name in _DERIVED))
        )
    soi = None if data.get("soi_time_tdb_s") is None else _number(data, "soi_time_tdb_s")
    whole &= "lowest_lunar_altitude_km" in data
    plan = Plan(
        initial,
        tuple(burns),
        entry,
        str(data.get("model", "standard")),
        _number(data, "lowest_lunar_altitude_km") if whole else 0.0,
        soi,
    )
    if whole:
        return plan
    flight = refly(plan, None, kernel)
    return flight.to_plan(plan.model, None if soi is None else soi - flight.forces.epoch_tdb_s)
