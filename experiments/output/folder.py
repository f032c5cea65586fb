"""An output folder: one writer at a time, and files that appear whole or not at all."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from filelock import FileLock, Timeout

from experiments.output import manifest

PRIVATE = ".epipgf"


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def refuse_unwritable(path: Path) -> None:
    for place in (path, path / "figures", path / "data"):
        nearest = next(parent for parent in (place, *place.absolute().parents) if parent.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise ValueError(f"cannot write to {path}: {nearest} is not a writable folder")


class Folder:
    """Files are staged out of sight, and moved into place only when all are written.

    `patterns` match the files that will be written. They may replace only those of an earlier
    run of the same `command`.
    """

    def __init__(self, path: str | os.PathLike[str], command: str, patterns: Iterable[str]) -> None:
        self.path, self._command, self._patterns = Path(path), command, list(patterns)
        self.private = self.path / PRIVATE
        self._staging = self.private / "staging"
        self._lock = FileLock(self.private / "lock", timeout=0)
        self.staged: list[str] = []

    def __enter__(self) -> Folder:
        refuse_unwritable(self.path)
        self._refuse_strangers()
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            raise ValueError(f"another epipgf command is writing to {self.path}") from None
        except OSError as error:
            raise ValueError(f"cannot write to the folder {self.path}: {error.strerror}") from None
        try:
            shutil.rmtree(self._staging, ignore_errors=True)
            self._staging.mkdir()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
        self._lock.release()

    def _earlier_manifest(self) -> manifest.Manifest | None:
        path = self.path / manifest.NAME
        return manifest.read(path) if path.exists() else None

    def _written_earlier(self) -> set[str]:
        record = self.private / "written"
        noted = record.read_text().split() if record.exists() else []
        earlier = self._earlier_manifest()
        return {manifest.NAME, *noted, *(earlier.get("files", []) if earlier else [])}

    def _refuse_strangers(self) -> None:
        earlier = self._earlier_manifest()
        if earlier and (command := earlier.get("command", self._command)) != self._command:
            raise ValueError(
                f"{self.path} holds the results of epipgf {command}; choose another folder"
            )
        ours = self._written_earlier()
        for path in (path for pattern in self._patterns for path in self.path.glob(pattern)):
            if path.relative_to(self.path).as_posix() not in ours:
                raise ValueError(
                    f"{path} was not written by epipgf and could be replaced; choose another folder"
                )

    def stage(self, name: str, content: bytes | str) -> None:
        target = self._staging / name
        target.parent.mkdir(exist_ok=True)
        write_whole(target, content.encode() if isinstance(content, str) else content)
        self.staged.append(name)

    def commit(self) -> None:
        """Move the staged files into place, in the order that they were staged."""
        # Noted first, so that after a crash half-way these files are still known to be ours.
        written = sorted({*self._written_earlier(), *self.staged})
        write_whole(self.private / "written", "\n".join(written).encode())
        for name in self.staged:
            (self.path / name).parent.mkdir(exist_ok=True)
        for name in self.staged:
            (self._staging / name).replace(self.path / name)
