"""The two promises: programs written against a release keep working, and its files open."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from experiments.running.progress import Progress
from tests.release import record

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


# Streams 2: the law of unequal SIR was wrong, and the groups have gained a fast kernel.
NEW_STREAMS = {
    "UnequalSusceptibility(SIR(2, 1), Geometric(1))": {
        f"{way}, N = 40" for way in ("fast", "individual", "events")
    },
    "MultiGroupSIR([[1, 0.5], [1.5, 1]], [1, 2], [0.25, 0.75])": {"fast, N = 40"},
}


def promised(release, name):
    return json.loads((release / f"{name}.json").read_bytes())


def by_name(parameters):
    return {text.split()[1].split("=")[0]: text for text in parameters}


def takes_every_call(now, then):
    def positional(parameters):
        return [name for name, text in by_name(parameters).items() if text.startswith("positional")]

    old, new = by_name(then), by_name(now)
    kept = all(
        name in new and (new[name] == text or new[name].startswith(f"{text}="))
        for name, text in old.items()
    )
    optional = all("=" in new[name] or new[name].startswith("var") for name in new.keys() - old)
    return kept and optional and positional(now)[: len(positional(then))] == positional(then)


def test_every_public_name_takes_the_calls_that_it_took(release):
    now, then = record.interface(), promised(release, "interface")
    assert then.keys() - now.keys() == set()
    assert [
        name for name in then if then[name] and not takes_every_call(now[name], then[name])
    ] == []


def test_a_renamed_moved_or_newly_required_argument_would_be_noticed(release):
    model, at, *rest = then = promised(release, "interface")["theory.active_infections"]
    assert takes_every_call([*then, "keyword_only new=0"], then)
    for broken in ([at, model, *rest], [model, *rest], [*then, "keyword_only new"]):
        assert not takes_every_call(broken, then)


def test_every_flag_keeps_its_meaning(release):
    now, then = record.flags(), promised(release, "flags")
    for flag, was in then.items():
        # One that was required may gain a default.
        assert now[flag] == was | {"default": was["default"] or now[flag]["default"]}, flag
    commands = {flag.split()[0] for flag in then}
    added = [flag for flag in now.keys() - then if flag.split()[0] in commands]
    assert [flag for flag in added if now[flag]["default"] is None] == []


@pytest.fixture
def same_streams(release):
    if record.samplers() != promised(release, "seeds")["samplers"]:
        pytest.skip("this NumPy has changed what its own seeds give")


@pytest.mark.parametrize("model", record.POPULATIONS)
def test_a_seed_gives_what_it_gave(release, model, same_streams):
    now, then = record.seeded(model), promised(release, "seeds")[model]
    changed = {case for case in then if now[case] != then[case]}
    assert changed == NEW_STREAMS.get(model, set())


def assert_same_checks(folder, stored):
    new, old = (pd.read_csv(Path(place, "checks.csv")) for place in (folder, stored))
    columns = ["name", "verdict", "runs", "distance"]
    pd.testing.assert_frame_equal(new[columns], old[columns], rtol=1e-6)


@pytest.mark.parametrize("command", ["run", "reproduce", "check", "fit"])
def test_a_stored_folder_replays_into_itself(release, command, epipgf, same_streams):
    stored = release / "folders" / command
    shutil.copytree(stored, "out")
    assert epipgf("run", "out", "--out", "out").status == 0
    assert list(Path("out/figures").glob("*.png"))
    assert_same_checks("out", stored)


def resume(epipgf, release, name):
    command, blocks = record.INTERRUPTED[name]
    shutil.copy(release / "study.toml", ".")
    shutil.copytree(release / "progress" / name, "out/.epipgf")
    result = epipgf(*command.split(), "--out", "out")
    assert f"Resuming: {blocks} of" in result.err
    return result


def test_a_stored_study_resumes_to_the_result_that_it_had(release, epipgf, same_streams):
    assert resume(epipgf, release, "run").status == 0
    assert_same_checks("out", release / "folders" / "run")
    assert not list(Path("out/.epipgf").glob("progress-*"))


@pytest.mark.parametrize("name", ["figure", "paper", "evidence"])
def test_the_saved_progress_of_our_own_studies_resumes(release, name, epipgf, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "add", stop)
    assert resume(epipgf, release, name).status == 130


def test_a_stored_folder_of_evidence_opens(release, epipgf, monkeypatch):
    started = []

    def stop(self, source, tallies):
        started.append(source.runs)
        raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "add", stop)
    assert epipgf("run", release / "folders" / "evidence", "--out", "out").status == 130
    assert started == [100]
