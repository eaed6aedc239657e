"""Reading a scan's TOML file."""

import difflib
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from teiscan.sweep.settings import ScanSettings
from teiscan_tables.errors import InputError
from teiscan_tables.text import read_text

LIMIT_MB = 1
RUN_KEYS = ("out", "workers", "scheduler", "replace")
KEYS = (*(field.name for field in fields(ScanSettings)), *RUN_KEYS)


def read_config(path: str | Path) -> dict[str, Any]:
    """Settings by name. Keys may use hyphens, as flags do, and sit under [scan]. Paths count from the file's folder."""
    try:
        table = tomllib.loads(read_text(path, "settings file", LIMIT_MB))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Quote text with plain quotes, write decimals with a point, "
            "and put Windows paths in 'single quotes'."
        ) from None
    inner = table.pop("scan") if isinstance(table.get("scan"), dict) else {}
    settings: dict[str, Any] = {}
    for key, value in [*table.items(), *inner.items()]:
        name = key.lower().replace("-", "_")
        if name not in KEYS:
            near = difflib.get_close_matches(name, KEYS, 1, 0.5)
            raise InputError(
                f"{path} has an unknown key {key!r}. "
                + (f"Did you mean {near[0]!r}?" if near else f"The keys are {', '.join(KEYS)}.")
            )
        if name in settings:
            raise InputError(f"{path} sets {name} twice. Keep one.")
        kind = {"out": str, "kernel": str, "scheduler": str, "replace": bool, "fly": bool}.get(name)
        if kind and (not isinstance(value, kind) or not str(value).isprintable()):
            raise InputError(
                f"{path}: {key} is {value!r}; "
                f"give {'true or false' if kind is bool else 'plain text in single quotes'}."
            )
        if name == "start" and isinstance(value, (int, float)):
            value = str(value)  # A bare number is no more a time here than on the command line.
        settings[name] = Path(path).parent / Path(value).expanduser() if name in ("out", "kernel") else value
    return settings
