import json
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import _epipgf
import theory  # noqa: F401  (loads the BLAS libraries that are limited below)
from experiments.cli import status_of

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")
threadpool_limits(1, "blas")  # the tests already use every core
_epipgf.collect_garbage_seldom()
# Containers often set this, and each process that a test starts would compile every module anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A background job starts with Ctrl-C ignored, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared():
    """The folder of outside reference data, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "field").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


class Result:
    def __init__(self, status, out, err):
        self.status, self.out, self.err = status, out, err

    @property
    def json(self):
        return json.loads(self.out)

    def assert_refused(self, *words):
        assert self.status == 2
        assert len(self.err.strip().splitlines()) == 1
        for word in words:
            assert word in self.err


@pytest.fixture
def epipgf(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = status_of([str(argument) for argument in arguments])
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture
def only(monkeypatch):
    """Try just these causes, to save time."""
    from experiments.verdicts.causes import diagnosis

    def keep(*names):
        monkeypatch.setattr(diagnosis, "CAUSES", [c for c in diagnosis.CAUSES if c.name in names])

    return keep
