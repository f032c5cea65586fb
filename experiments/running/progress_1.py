"""Read saved progress of format 1.

Such a file names none of its sources. It has only their tallies in order, and one hash of the
seed, the sources, and the versions of NumPy and Numba. So we write out the text that was hashed,
and try versions until the hash matches. `progress_1.json` lists the sources of `reproduce` and
`evidence` in that format, which leaves those studies free to change.
"""

import hashlib
import itertools
import json
import re
from collections.abc import Iterator
from importlib import resources
from typing import TypedDict

from experiments.design.experiment import Study
from experiments.design.sources import Work
from experiments.output.manifest import versions
from experiments.output.tallies import StoredTally
from experiments.running.saved import FORMAT, SavedProgress, SavedSource

_Keys = dict[str, list[str]]  # for each source, its measures


class _Source(TypedDict):
    blocks: int
    tallies: list[StoredTally]


class _Record(TypedDict):
    fingerprint: str
    sources: list[_Source]


def migrated(record: _Record, study: Study, work: Work) -> SavedProgress | None:
    """The file in today's format, or None if it is not this study's."""
    keys = _our_own(study) or {source.key: [m.key for m in work[source]] for source in work}
    if len(keys) != len(record["sources"]):
        return None
    pairs = (f"({key}, [{', '.join(map(_spelled, keys[key]))}])" for key in keys)
    ending = f", {study.seed}, [{', '.join(pairs)}]]".encode()
    for numpy, numba in _library_versions():
        digest = hashlib.sha256(f"[1, {[numpy, numba]}".encode() + ending)
        if digest.hexdigest() == record["fingerprint"]:
            break
    else:
        return None
    sources = {
        key: SavedSource(
            blocks=old["blocks"], tallies=dict(zip(keys[key], old["tallies"], strict=True))
        )
        for key, old in zip(keys, record["sources"], strict=True)
        if old["blocks"]
    }
    made_with = {"streams": "1", "numpy": numpy, "numba": numba}
    return SavedProgress(format=FORMAT, seed=study.seed, made_with=made_with, sources=sources)


def _spelled(measure: str) -> str:
    question, _, at = measure.partition(" at ")
    return f"Measure(question='{question}', at={at or None}, group=None)"


def _library_versions() -> Iterator[tuple[str, str]]:
    """Those installed, then every one that format 1 could run on, with room to spare."""
    numpy = [f"2.{minor}.{patch}" for minor in range(10) for patch in range(10)]
    numba = [f"0.{minor}.{patch}" for minor in range(61, 80) for patch in range(5)]
    return itertools.product([versions()["numpy"], *numpy], [versions()["numba"], *numba])


def _our_own(study: Study) -> _Keys:
    """The sources of `reproduce` or `evidence` with the study's inputs; none for other studies."""
    listing = json.loads(resources.files(__package__).joinpath("progress_1.json").read_bytes())
    if study.command not in listing:
        return {}
    table, runs = listing[study.command], _runs(study)
    wanted = tuple(name.strip().lower().replace("-", "_") for name in study.inputs.get("only", ()))
    keys: _Keys = {}
    for names, needs in table["experiments"].items():
        if not wanted or any(name.startswith(wanted) for name in names.split()):
            for source, measures in needs:
                key = re.sub("<(.*?)>", lambda share: str(runs[share[1]]), table["sources"][source])
                keys[key] = list(dict.fromkeys([*keys.get(key, []), *table["measures"][measures]]))
    return keys


def _runs(study: Study) -> dict[str, int]:
    """The runs that each <name> in the listing stands for."""
    if study.command == "evidence":
        samples = study.inputs["samples"]
        return {"all": samples, "half": samples // 2, "attempts": max(samples // 200, 2)}
    runs = study.inputs["runs"]
    return {
        "all": runs,
        "fifth": max(runs // 5, min(runs, 2000)),
        "twenty-fifth": max(runs // 25, min(runs, 2000)),
        "datasets": min(400, max(runs // 50, min(runs, 60))),
    } | {str(most): min(runs, most) for most in (32, 48, 500)}
