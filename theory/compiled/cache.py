"""Where compiled kernels are kept between processes.

Numba's own cache goes stale when a callee in another file changes, and a damaged or unwritable
one stops the program. This one is in the same folder, but each entry is a file that starts with
a checksum of its contents and of all its package's source. Any other entry is compiled again.
"""

import contextlib
import hashlib
import inspect
import pickle
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba
import numpy as np
from numba.core import caching, serialize


@cache
def source_digest(home: Path) -> str:
    """The same for the same source, whatever the system's line endings and order of paths."""
    names = sorted(path.relative_to(home).as_posix() for path in home.rglob("[!.]*.py"))
    source = b"".join((home / name).read_bytes() for name in names)
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()


class KernelCache(caching.FunctionCache):
    """Raises RuntimeError if no folder for a cache can be written."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        own_file = self._impl.locator.get_source_stamp()
        package = Path(inspect.getfile(function)).parents[function.__module__.count(".") - 1]
        made_from = (source_digest(package), own_file, numba.__version__, np.__version__)
        self._cache_file = _Entries(Path(self.cache_path), self._impl.filename_base, made_from)

    def save_overload(self, sig: object, data: object) -> None:
        with contextlib.suppress(OSError):  # the kernel runs all the same
            super().save_overload(sig, data)


class _Entries:
    """One kernel's files: one for each `key`, which holds the argument types and the processor."""

    def __init__(self, folder: Path, kernel: str, made_from: object) -> None:
        self._folder, self._kernel, self._made_from = folder, kernel, repr(made_from).encode()

    def load(self, key: object) -> object | None:
        try:
            checksum, _, body = self._path(key).read_bytes().partition(b"\n")
        except OSError:
            return None
        if checksum != self._checksum(body):
            return None
        saved_key, compiled = pickle.loads(body)
        return compiled if saved_key == key else None  # different types can share a repr

    def save(self, key: object, compiled: object) -> None:
        body = serialize.dumps((key, compiled))
        partial = self._folder / f"{uuid.uuid4().hex}.partial"  # others may be saving it too
        try:
            partial.write_bytes(self._checksum(body) + b"\n" + body)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._kernel}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:12]
        return self._folder / f"{self._kernel}.{name}.nbc"

    def _checksum(self, body: bytes) -> bytes:
        return hashlib.sha256(self._made_from + body).hexdigest().encode()
