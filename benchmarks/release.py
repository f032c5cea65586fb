"""The first release, to measure against."""

import subprocess
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

RELEASE = "0700b0d"
ROOT = Path(__file__).parents[1]


@contextmanager
def unpacked():
    """A folder that holds its three packages."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        packages = ["theory", "sim", "experiments"]
        subprocess.run(["git", "archive", "-o", archive, RELEASE, *packages], cwd=ROOT, check=True)
        with tarfile.TarFile(archive) as files:
            files.extractall(folder, filter="data")
        yield folder
