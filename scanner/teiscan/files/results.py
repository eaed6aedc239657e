"""Rows of results as CSV or Parquet."""

import io
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from teiscan_tables.errors import InputError
from teiscan_tables.text import read_text

SUFFIXES = (".csv", ".parquet")
LIMIT_MB = 500


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula, made plain text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def encode_results(rows: pd.DataFrame | list[dict[str, Any]], suffix: str) -> bytes:
    frame = pd.DataFrame(rows)
    if suffix.lower() == ".parquet":
        return bytes(frame.to_parquet(index=False))
    return str(frame.map(_inert).to_csv(index=False)).encode()


def read_study(path: Path, needed: tuple[str, ...]) -> pd.DataFrame:
    """A window study as `window --out` wrote it."""
    try:
        if path.suffix.lower() == ".parquet":
            frame = pd.read_parquet(path)
        else:
            text = read_text(path, "window study", LIMIT_MB)
            european = ";" in text.partition("\n")[0]
            frame = pd.read_csv(
                io.StringIO(text), sep=";" if european else ",", decimal="," if european else "."
            ).dropna(how="all")
        frame = frame.assign(closed_by=frame["closed_by"].fillna("").astype(str))
        frame = frame.assign(
            open=frame["closed_by"] == "",
            launch_date=pd.to_datetime(frame["launch_date"], format="%Y-%m-%d").dt.strftime("%Y-%m-%d"),
        )
        if frame.empty:
            raise ValueError("it has no rows")
        return frame.astype(dict.fromkeys(needed, float))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, pa.ArrowException) as error:
        detail = f"it has no column {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"{path} is not a window study ({detail}). Make one with `teiscan window --out`.") from None
