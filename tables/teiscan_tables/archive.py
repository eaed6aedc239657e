"""The file that lookups read: knots and cost model as NumPy arrays. With a manifest inside, it is an export."""

import io
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path

import numpy as np

from teiscan_tables.costs import CostModel
from teiscan_tables.errors import TableError
from teiscan_tables.knots import Knots
from teiscan_tables.manifest import (
    LOOKUP,
    Manifest,
    check_size,
    decode_manifest,
    encode_manifest,
    read_checked,
    read_manifest,
    sibling,
)

Contents = tuple[Manifest, CostModel, Knots]


def encode_archive(model: CostModel, knots: Knots, manifest: Manifest | None = None) -> bytes:
    arrays = {field.name: getattr(part, field.name) for part in (model, knots) for field in fields(part)}
    buffer = io.BytesIO()
    if manifest is None:
        np.savez(buffer, **arrays)
    else:
        text = encode_manifest({**manifest, "files": {}, "chunks": {}})
        np.savez_compressed(buffer, manifest=np.frombuffer(text, np.uint8), **arrays)
    return buffer.getvalue()


def _decode(data: io.BytesIO | io.BufferedReader, path: Path, manifest: Manifest | None) -> Contents:
    with np.load(data, allow_pickle=False) as arrays:
        manifest = manifest or decode_manifest(arrays["manifest"].tobytes(), path)
        model = CostModel(**{field.name: arrays[field.name] for field in fields(CostModel)})
        return manifest, model, Knots(int(arrays["first"]), arrays["returns"], arrays["smooth"], arrays["moon"])


def read_contents(path: Path) -> Contents:
    """Everything that queries need, from a table's folder or an export."""
    if path.is_file():
        return _read_export(path)
    if not path.exists() and (aside := sibling(path.resolve(), "old")).exists():  # between the steps of a swap
        path = aside
    while True:
        manifest = read_manifest(path)
        try:
            for name, record in manifest["files"].items():
                check_size(path, name, record)
            return _decode(io.BytesIO(read_checked(path, LOOKUP, manifest["files"][LOOKUP])), path, manifest)
        except TableError:
            if read_manifest(path) == manifest:  # Otherwise a scan has just published, and the new table is whole.
                raise


def _read_export(path: Path) -> Contents:
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise TableError(f"{path} is not a table. Give a table's folder, or a file from `teiscan export`.")
            file.seek(0)
            return _decode(file, path, None)
    except TableError:
        raise
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise TableError(
            f"{path} is cut short, altered or not an export ({error}). Run `teiscan export` again."
        ) from None
