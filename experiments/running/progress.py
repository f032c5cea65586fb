"""Tallies so far, saved as a study goes so that the same command can resume it.

A file is one line with the SHA-256 of the rest, then JSON. Its name and its contents hold a
fingerprint of everything that decides the outcomes, so other work is never mixed in. Blocks are
merged in order, so a count of them says exactly which are done.
"""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experiments.output.folder import write_whole
from experiments.output.manifest import versions
from experiments.running.experiment import Tallies
from experiments.running.sources import Measure, Source
from sim import Tally
from sim.plan import STREAMS_VERSION

FORMAT = 1
_SAVE_EVERY = 2.0  # seconds, or longer if saving would take over this share of the time:
_SAVING_SHARE = 0.02


class Progress:
    def __init__(
        self,
        directory: Path | None,
        seed: int | None,
        work: Mapping[Source, Sequence[Measure]],
        notice: Callable[[str], None],
    ) -> None:
        self._work = work
        self._done: dict[Source, tuple[int, list[Tally]]] = {source: (0, []) for source in work}
        # NumPy and Numba may change what a seed gives from one version to the next.
        libraries = [versions()[name] for name in ("numpy", "numba")]
        inputs = repr([STREAMS_VERSION, libraries, seed, list(work.items())])
        self._fingerprint = hashlib.sha256(inputs.encode()).hexdigest()
        self._path = directory and directory / f"progress-{self._fingerprint[:16]}.json"
        self._unsaved, self._next_save = False, time.monotonic() + _SAVE_EVERY
        if self._path and work:
            self._resume(self._path, notice)

    def blocks_done(self, source: Source) -> int:
        return self._done[source][0]

    def add(self, source: Source, tallies: list[Tally]) -> None:
        """Merge the source's next block."""
        blocks, so_far = self._done[source]
        merged = [a + b for a, b in zip(so_far, tallies, strict=True)] if blocks else tallies
        self._unsaved = True
        self._done[source] = blocks + 1, merged  # one assignment, which Ctrl-C cannot split
        if time.monotonic() > self._next_save:
            self.save()

    def tallies(self) -> Tallies:
        return Tallies(
            {
                (source, measure): tally
                for source, measures in self._work.items()
                for measure, tally in zip(measures, self._done[source][1], strict=True)
            }
        )

    def save(self) -> None:
        if not (self._path and self._unsaved):
            return
        started = time.monotonic()
        sources = [
            {"blocks": blocks, "tallies": [tally_to_json(tally) for tally in tallies]}
            for blocks, tallies in self._done.values()
        ]
        record = {"format": FORMAT, "fingerprint": self._fingerprint, "sources": sources}
        body = json.dumps(record, separators=(",", ":")).encode()
        write_whole(self._path, hashlib.sha256(body).hexdigest().encode() + b"\n" + body)
        self._unsaved, finished = False, time.monotonic()
        self._next_save = finished + max(_SAVE_EVERY, (finished - started) / _SAVING_SHARE)

    def discard(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)

    def _resume(self, path: Path, notice: Callable[[str], None]) -> None:
        if any(other != path for other in path.parent.glob("progress-*.json")):
            notice("Saved work from other inputs or versions is in this folder; it is left unused.")
        if not path.exists():
            return
        checksum, _, body = path.read_bytes().partition(b"\n")
        record = json.loads(body) if hashlib.sha256(body).hexdigest().encode() == checksum else {}
        if record.get("format", FORMAT) > FORMAT:
            raise ValueError(f"{path} was saved by a newer epipgf; upgrade, or use another folder")
        if record.get("fingerprint") != self._fingerprint:
            path.replace(path.with_suffix(".damaged"))
            notice(f"{path} is damaged; it is set aside, and the simulations start again.")
            return
        for source, saved in zip(self._work, record["sources"], strict=True):
            self._done[source] = saved["blocks"], [tally_from_json(t) for t in saved["tallies"]]
        done = sum(blocks for blocks, _ in self._done.values())
        notice(f"Resuming: {done:,} of {sum(s.blocks for s in self._work):,} blocks were saved.")


def tally_to_json(tally: Tally) -> dict[str, Any]:
    return {
        "values": tally.values.T.tolist(),
        "frequencies": tally.frequencies.tolist(),
        "tail": tally.tail,
        "max_count": tally.max_count,
    }


def tally_from_json(saved: Mapping[str, Any]) -> Tally:
    values, frequencies = (
        np.array(saved[key], dtype=np.int64) for key in ("values", "frequencies")
    )
    return Tally(values.T, frequencies, saved["tail"], saved["max_count"])
