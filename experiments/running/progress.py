"""Tallies so far, saved as a study goes so that the same command can resume it.

A file is one line with the SHA-256 of the rest, then JSON. Each source is saved under its key,
which holds everything that decides its outcomes, so other work is never mixed in. Blocks are
merged in order, so a count of them says exactly which streams are spent.
"""

from __future__ import annotations

import hashlib
import json
import logging
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from experiments.design.experiment import Study, Tallies
from experiments.design.sources import Source, Work
from experiments.output.manifest import versions
from experiments.output.replacing import write_whole
from experiments.output.tallies import tally_from_json, tally_to_json
from experiments.running import progress_1
from experiments.running.saved import FORMAT, SavedProgress, SavedSource
from sim.plan import STREAMS_VERSION, Block, blocks
from theory.results.tally import Tally

_SAVE_EVERY = 2.0  # seconds, or longer if saving would take over this share of the time:
_SAVING_SHARE = 0.02

_log = logging.getLogger(__name__)


class BlockCounts(NamedTuple):
    done: int
    total: int


class _Done(NamedTuple):
    blocks: int
    tallies: list[Tally]

    @property
    def runs(self) -> int:
        return self.tallies[0].runs if self.tallies else 0


class Progress:
    def __init__(
        self, directory: Path | None, study: Study, work: Work, notice: Callable[[str], None]
    ) -> None:
        self._study, self._work, self._notice = study, work, notice
        self._done = {source: _Done(0, []) for source in work}
        self._path = directory and directory / f"progress-{fingerprint(study.seed, work)[:16]}.json"
        self._resumed: list[Path] = []
        self._streams: dict[Source, int] = {}  # of the saved runs that are used
        self._unsaved, self._next_save = False, time.monotonic() + _SAVE_EVERY
        if directory and work:
            self._resume(directory)

    def blocks_done(self, source: Source) -> int:
        return self._done[source].blocks

    def blocks_left(self, source: Source) -> Iterator[Block]:
        """Counted from the runs done, since saved blocks may have been of another size."""
        done = self._done[source]
        return blocks(source.runs - done.runs, source.block_size, first=done.blocks)

    @property
    def counts(self) -> BlockCounts:
        done = sum(each.blocks for each in self._done.values())
        left = sum(
            math.ceil((source.runs - each.runs) / source.block_size)
            for source, each in self._done.items()
        )
        return BlockCounts(done, total=done + left)

    @property
    def warnings(self) -> list[str]:
        """What the report must say about saved runs that were used."""
        return [
            f"Some runs of {source.key} were saved by an earlier epipgf, whose law for that model "
            "was wrong. They are used. For the corrected law alone, run it in a new folder."
            for source, streams in self._streams.items()
            if source.was_wrong_in(streams)
        ]

    def add(self, source: Source, tallies: list[Tally]) -> None:
        """Merge the source's next block."""
        count, so_far = self._done[source]
        merged = [a + b for a, b in zip(so_far, tallies, strict=True)] if count else tallies
        self._unsaved = True
        self._done[source] = _Done(count + 1, merged)  # one assignment, which Ctrl-C cannot split
        if time.monotonic() > self._next_save:
            self.save()

    def is_whole(self, source: Source) -> bool:
        return self._done[source].runs >= source.runs

    def tallies(self, wanted: Work) -> Tallies:
        return Tallies(
            {
                (source, measure): self._done[source].tallies[self._work[source].index(measure)]
                for source, measures in wanted.items()
                for measure in measures
            }
        )

    def save(self) -> None:
        if not (self._path and self._unsaved):
            return
        started = time.monotonic()
        sources = {s.key: self._as_saved(s) for s, done in self._done.items() if done.blocks}
        record = SavedProgress(
            format=FORMAT, seed=self._study.seed, made_with=_made_with(), sources=sources
        )
        body = json.dumps(record, separators=(",", ":")).encode()
        write_whole(self._path, hashlib.sha256(body).hexdigest().encode() + b"\n" + body)
        self._unsaved, finished = False, time.monotonic()
        self._next_save = finished + max(_SAVE_EVERY, (finished - started) / _SAVING_SHARE)

    def _as_saved(self, source: Source) -> SavedSource:
        done = self._done[source]
        pairs = zip(self._work[source], done.tallies, strict=True)
        return SavedSource(
            blocks=done.blocks,
            tallies={measure.key: tally_to_json(tally) for measure, tally in pairs},
            streams=self._streams.get(source, STREAMS_VERSION),
        )

    def discard(self) -> None:
        """Remove this study's files, once its results are written."""
        for path in filter(None, [self._path, *self._resumed]):
            path.unlink(missing_ok=True)

    def _resume(self, directory: Path) -> None:
        for path in sorted(directory.glob("progress-*.json")):
            saved = self._read(path)
            taken = self._take(saved) if saved and saved["seed"] == self._study.seed else 0
            if saved and taken:
                self._say_if_made_otherwise(saved)
            if saved and 0 < taken == len(saved["sources"]):
                self._resumed.append(path)
            elif path.exists():
                self._notice(f"{path} holds saved work from other inputs, which is left unused.")
        done, total = self.counts
        if done:
            self._notice(f"Resuming: {done:,} of {total:,} blocks were saved.")
        for warning in self.warnings:
            _log.warning("%s", warning)

    def _read(self, path: Path) -> SavedProgress | None:
        checksum, _, body = path.read_bytes().partition(b"\n")
        if hashlib.sha256(body).hexdigest().encode() != checksum:
            path.replace(path.with_suffix(".damaged"))
            self._notice(f"{path} is damaged; it is set aside, and its runs are made again.")
            return None
        record = json.loads(body)
        if record["format"] > FORMAT:
            raise ValueError(f"{path} was saved by a newer epipgf; upgrade, or use another folder")
        if record["format"] == 1:
            return progress_1.migrated(record, self._study, self._work)
        return record

    def _take(self, saved: SavedProgress) -> int:
        """Use the saved sources that have all that is asked of them, and say how many did."""
        taken = 0
        for source, measures in self._work.items():
            found = saved["sources"].get(source.key)
            if found and all(measure.key in found["tallies"] for measure in measures):
                taken += 1
                if found["blocks"] > self.blocks_done(source):
                    tallies = [tally_from_json(found["tallies"][m.key]) for m in measures]
                    self._done[source] = _Done(found["blocks"], tallies)
                    self._streams[source] = found.get("streams", int(saved["made_with"]["streams"]))
        return taken

    def _say_if_made_otherwise(self, saved: SavedProgress) -> None:
        now = _made_with()
        if others := [f"{k} {v}" for k, v in saved["made_with"].items() if v != now.get(k)]:
            _log.warning(
                "The saved runs were made with %s. They are used, but the results may differ in "
                "their bytes from those of an unbroken run.",
                ", ".join(others),
            )


def fingerprint(seed: int | None, work: Work) -> str:
    """What a study's file is named by."""
    keys = {source.key: [measure.key for measure in work[source]] for source in work}
    return hashlib.sha256(json.dumps([seed, keys], sort_keys=True).encode()).hexdigest()


def _made_with() -> dict[str, str]:
    """What may change the outcomes that a seed gives."""
    libraries = {name: versions()[name] for name in ("numpy", "numba")}
    return {"streams": str(STREAMS_VERSION)} | libraries
