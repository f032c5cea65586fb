"""The kernels run whatever has become of their cache, and without the compiler too."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from tests.release import record
from theory import compiled
from theory.compiled import cache

ROOT = Path(__file__).resolve().parents[2]
MODELS = {
    model: populations[:2]
    for model, populations in record.POPULATIONS.items()
    if model not in record.UNSPELLED
} | {
    "SEIR(2, 1, 1)": (None, 40),
    "Stepped(SIR(2, 1), 0.5)": (None, 400),
    "OnNetwork(Stepped(SIS(1, 1), 1), [(0, 1), (1, 2), (2, 0), (2, 3)])": (None,),
    "RandomNetwork(SEIR(1, 2, 1), Poisson(3))": (None, 30),
    "RandomNetwork(MixedPoisson(1, Gamma(1, 2)), Poisson(3))": (None, 30),
}
OUTCOMES = f"""
import sim, theory
for text, populations in {MODELS}.items():
    model = theory.parse_model(text)
    for population in populations:
        for method in ("fast", "individual"):
            runs = sim.simulate(
                model, runs=10, population=population, method=method, max_size=100, rng=1,
                times=[1, 2] if theory.models.base.is_timed(model) else None,
            )
            print(text, population, method, runs.to_dataframe().round(6).to_numpy().tolist())
"""


def double(x):
    return 2 * x


def from_cache():
    """Run the kernel as a new process would, and say whether it was spared compiling."""
    kernel = compiled.kernel(double)
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:2000] + bytes(512) + b[2512:]],
    ids=["empty", "cut short", "a lost sector"],
)
def test_a_damaged_cache_is_compiled_again_and_mended(folder, damage):
    assert [from_cache(), from_cache()] == [False, True]
    for path in folder.rglob("*.nb?"):
        path.write_bytes(damage(path.read_bytes()))
    assert [from_cache(), from_cache()] == [False, True]


def test_a_cache_that_cannot_be_read_or_written_is_done_without(folder, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    from_cache()
    (entry,) = folder.rglob("*.nb?")
    entry.unlink()
    entry.mkdir()
    assert [from_cache(), from_cache()] == [False, False]
    assert list(entry.parent.iterdir()) == [entry]
    monkeypatch.setattr(os, "makedirs", full)
    assert not from_cache()


def test_a_change_to_any_file_of_sim_empties_the_cache(folder, monkeypatch):
    copy = shutil.copytree(ROOT / "sim", folder / "sim", ignore=shutil.ignore_patterns("__py*"))
    digest = cache.source_digest.__wrapped__
    helper = copy / "generations" / "offspring.py"
    helper.write_bytes(helper.read_bytes().replace(b"\r", b"").replace(b"\n", b"\r\n"))
    assert digest(copy) == digest(ROOT / "sim")  # as a checkout on Windows
    monkeypatch.setattr(cache, "source_digest", lambda _: digest(copy))
    from_cache()
    helper.write_bytes(helper.read_bytes() + b"pass")
    assert [from_cache(), from_cache()] == [False, True]


def test_without_the_compiler_a_seed_gives_the_same_outcomes(capsys):
    plain = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", OUTCOMES],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    exec(OUTCOMES, {})
    assert plain.stdout.splitlines() == capsys.readouterr().out.splitlines(), plain.stderr
