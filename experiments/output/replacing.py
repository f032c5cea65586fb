"""Replace one file, or many, so that a failure leaves what was there."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

# How a file system, usually a networked one, says that it has no locks or no fsync.
UNSUPPORTED = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that a crash or a full disk leaves the old one."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            _sync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise


class Replacement:
    """Files that move from `staging` into `folder` all together, or not at all.

    No system moves several files in one step. So the way back is put on disk first, in
    `workspace`, where it is still found after a kill.
    """

    def __init__(self, folder: Path, workspace: Path) -> None:
        self._folder, self._workspace = folder, workspace
        self.staging = workspace / "new"
        self._earlier = workspace / "earlier"  # a copy of each file that is replaced
        self._added = workspace / "added"  # an empty file for each one that replaces nothing
        self._under_way = workspace / "under-way"

    def make(self, names: Sequence[str]) -> None:
        try:
            for name in names:
                self._keep_the_way_back(name)
            self._under_way.touch()
            for name in names:
                (self.staging / name).replace(self._folder / name)
            self._under_way.unlink()
        except OSError as error:
            raise ValueError(
                f"cannot replace {self._folder / name}: {error.strerror or error}. No result was "
                "changed; close any program that has it open, and give the same command again"
            ) from None
        finally:
            self.clear()

    def clear(self) -> None:
        """Undo a replacement that stopped half-way, and remove the workspace."""
        if self._under_way.exists():
            for name in self._moved(self._earlier):
                (self._earlier / name).replace(self._folder / name)
            for name in self._moved(self._added):
                (self._folder / name).unlink(missing_ok=True)
            self._under_way.unlink()
        shutil.rmtree(self._workspace, ignore_errors=True)

    def _keep_the_way_back(self, name: str) -> None:
        target = self._folder / name
        record = (self._earlier if target.exists() else self._added) / name
        for path in (target, record):
            path.parent.mkdir(parents=True, exist_ok=True)
        if not target.exists():
            record.touch()
            return
        shutil.copyfile(target, record)
        with contextlib.suppress(OSError):  # some file systems keep no modes or times
            shutil.copystat(target, record)

    def _moved(self, records: Path) -> Iterator[Path]:
        """The recorded files that have left staging."""
        names = [path.relative_to(records) for path in records.rglob("*") if path.is_file()]
        return (name for name in names if not (self.staging / name).exists())
