"""Writing a table: files gather in a hidden sibling folder, which then takes the table's place in one step.

The caller holds the table's lock. Until `publish`, the table itself is only read.
"""

import ctypes
import errno
import json
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from teiscan_tables.errors import TableError
from teiscan_tables.manifest import (
    DATASETS,
    LOOKUP,
    MANIFEST,
    Manifest,
    encode_manifest,
    file_record,
    read_checked,
    sibling,
)

Chunk = dict[str, Any]  # {"files": {name: record}, "summary": {...}}

_CHUNK_FILE = re.compile(r"\d{8}T\d{6}\w*-\d+-[0-9a-f]{10}\.parquet")
_JOURNAL = ".finished"


def write_whole(path: Path, data: bytes | Path) -> None:
    """Write a file, or move one into place, so that it is either as it was or complete and on disk."""
    partial = data if isinstance(data, Path) else path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("ab" if isinstance(data, Path) else "wb") as file:
            file.write(b"" if isinstance(data, Path) else data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class Draft:
    """The next table. Chunks that an interrupted run finished, or that the present table holds, are kept."""

    def __init__(self, table: Path, present: Manifest | None) -> None:
        self.table, self.folder = table, sibling(table, "next")
        self._present = present or {"files": {}, "chunks": {}}
        self.chunks: dict[str, Chunk] = {}
        for name in (*DATASETS, _JOURNAL):
            (self.folder / name).mkdir(parents=True, exist_ok=True)

    def reuse(self, key: str) -> bool:
        """Take over a chunk if whole copies of its files exist."""
        try:
            chunk = json.loads((self.folder / _JOURNAL / key).read_bytes())
            for name, record in chunk["files"].items():
                read_checked(self.folder, name, record)
        except (OSError, ValueError):
            if key not in self._present["chunks"]:
                return False
            files = {
                name: self._present["files"][name] for name in (f"{dataset}/{key}.parquet" for dataset in DATASETS)
            }
            chunk = {"files": files, "summary": self._present["chunks"][key]}
            try:
                for name, record in files.items():
                    read_checked(self.table, name, record)
                    _link(self.table / name, self.folder / name)
            except TableError:
                return False
        self.chunks[key] = chunk
        return True

    def spool(self, key: str) -> Path:
        """A name for a worker's files until they are added. No other run uses it, even one whose workers linger."""
        return self.folder / _JOURNAL / f"{key}.{os.getpid()}"

    def add(self, key: str, files: dict[str, tuple[bytes | Path, dict[str, Any]]], summary: dict[str, Any]) -> None:
        """Store each dataset's encoded rows, given with their `file_record`."""
        chunk: Chunk = {"files": {}, "summary": summary}
        for dataset, (data, record) in files.items():
            write_whole(self.folder / dataset / f"{key}.parquet", data)
            chunk["files"][f"{dataset}/{key}.parquet"] = record
        (self.folder / _JOURNAL / key).write_text(json.dumps(chunk))
        self.chunks[key] = chunk

    def publish(self, contents: Manifest, lookup: bytes) -> None:
        chunks = dict(sorted(self.chunks.items()))
        files = {LOOKUP: file_record(lookup)} | {n: r for chunk in chunks.values() for n, r in chunk["files"].items()}
        for path in _entries(self.folder):
            if path.relative_to(self.folder).as_posix() not in files and path.name != _JOURNAL:
                _remove(path)
        write_whole(self.folder / LOOKUP, lookup)
        summaries = {key: chunk["summary"] for key, chunk in chunks.items()}
        write_whole(self.folder / MANIFEST, encode_manifest({**contents, "files": files, "chunks": summaries}))
        if self.table.exists():
            self._keep_users_files()
            shutil.copymode(self.table, self.folder)
        for folder in (*DATASETS, "."):
            _sync(self.folder / folder)
        _swap(self.folder, self.table)
        _sync(self.table.parent)
        for done in (self.table / _JOURNAL, self.folder):
            shutil.rmtree(done, ignore_errors=True)

    def _keep_users_files(self) -> None:
        for path in _entries(self.table):
            if path.name not in (MANIFEST, LOOKUP, _JOURNAL) and not _CHUNK_FILE.fullmatch(path.name):
                copy = self.folder / path.relative_to(self.table)
                if path.is_dir() and not path.is_symlink():
                    shutil.copytree(path, copy, symlinks=True, copy_function=lambda a, b: _link(Path(a), Path(b)))
                else:
                    _link(path, copy)


def recover(table: Path) -> None:
    """Finish a two-step swap that was cut between its steps."""
    if (aside := sibling(table, "old")).exists():
        if table.exists():
            shutil.rmtree(aside)
        else:
            aside.rename(table)


def _entries(folder: Path) -> list[Path]:
    inner = [path for dataset in DATASETS if (folder / dataset).is_dir() for path in (folder / dataset).iterdir()]
    return inner + [path for path in folder.iterdir() if path.name not in DATASETS]


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink()


def _link(source: Path, copy: Path) -> None:
    copy.unlink(missing_ok=True)
    try:
        os.link(source, copy, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, copy, follow_symlinks=False)


def _sync(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _exchange(a: Path, b: Path) -> bool:
    """Swap two names atomically, where the system and the file system can."""
    if os.name != "posix":
        return False
    library, here, exchange = ctypes.CDLL(None, use_errno=True), -2 if sys.platform == "darwin" else -100, 2
    call = getattr(library, "renameat2", None) or getattr(library, "renameatx_np", None)
    if call is None:
        return False
    if call(here, os.fsencode(a), here, os.fsencode(b), exchange) == 0:
        return True
    if (code := ctypes.get_errno()) in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EXDEV):
        return False
    raise OSError(code, os.strerror(code), str(b))


def _swap(draft: Path, table: Path) -> None:
    if not table.exists():
        draft.rename(table)
    elif not _exchange(draft, table):
        table.rename(sibling(table, "old"))
        draft.rename(table)
        recover(table)
