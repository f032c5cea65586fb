"""An output folder: one writer at a time, and files that appear whole or not at all."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable
from pathlib import Path

from filelock import FileLock, Timeout

from experiments.output import manifest
from experiments.output.replacing import UNSUPPORTED, Replacement, write_whole

PRIVATE = ".epipgf"
_log = logging.getLogger(__name__)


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
        self._replacement = Replacement(self.path, self.private / "staging")
        # A soft lock would outlive a killed command, and so refuse the one that resumes it.
        self._lock = FileLock(self.private / "lock", timeout=0, fallback_to_soft=False)
        self.staged: list[str] = []

    def __enter__(self) -> Folder:
        refuse_unwritable(self.path)
        self._refuse_strangers()
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            self._lock_if_possible()
        except Timeout:
            raise ValueError(f"another epipgf command is writing to {self.path}") from None
        except OSError as error:
            raise ValueError(f"cannot write to the folder {self.path}: {error.strerror}") from None
        try:
            self._replacement.clear()  # whatever a killed command left
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._replacement.clear()
        finally:
            self._lock.release()

    def _lock_if_possible(self) -> None:
        try:
            self._lock.acquire()
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in UNSUPPORTED:
                raise
            _log.warning(
                "Warning: %s is on a file system with no locks. Start no other epipgf command "
                "on that folder until this one ends.",
                self.path,
            )

    def _earlier_manifest(self) -> manifest.Manifest | None:
        path = self.path / manifest.NAME
        return manifest.read(path) if path.exists() else None

    def _written_earlier(self) -> set[str]:
        record = self.private / "written"
        noted = record.read_text("utf-8").split() if record.exists() else []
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
        target = self._replacement.staging / name
        target.parent.mkdir(parents=True, exist_ok=True)
        write_whole(target, content.encode() if isinstance(content, str) else content)
        self.staged.append(name)

    def commit(self) -> None:
        """Move the staged files into place: all of them, or none."""
        # Noted first, so that after a crash half-way these files are still known to be ours.
        written = sorted({*self._written_earlier(), *self.staged})
        write_whole(self.private / "written", "\n".join(written).encode())
        self._replacement.make(self.staged)
