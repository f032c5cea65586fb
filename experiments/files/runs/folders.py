"""Files, folders and globs, read one file after another as one output."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from experiments.files import text
from experiments.files.outcomes import MAX_BYTES
from experiments.files.runs.output import Outcomes, Output, Wanted
from experiments.files.runs.shapes import output_in, table_in
from theory.observations.text_table import Options
from theory.results.trajectories import Trajectories

_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".out", ".xlsx", ".parquet", ".pq"}
_OUR_OWN = "manifest.json"


def files_at(places: Sequence[Path]) -> list[Path]:
    """Each file once, in the order of their names within each place."""
    found: dict[Path, Path] = {}
    for place in places:
        matches = (
            [place] if place.exists() else sorted(map(Path, glob.glob(str(place), recursive=True)))
        )
        if not matches:
            is_glob = re.search(r"[*?[]", str(place))
            raise ValueError(f"{place} {'matches no file' if is_glob else 'does not exist'}")
        for match in matches:
            files = list(_tables_under(match)) if match.is_dir() else [match]
            if not files:
                raise ValueError(
                    f"{match} holds no file that ends in {', '.join(sorted(_SUFFIXES))}"
                )
            for file in files:
                found.setdefault(file.resolve(), file)
    return list(found.values())


def _tables_under(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$")):
            continue
        if not path.is_dir():
            yield from [path] * (path.suffix.lower() in _SUFFIXES)
        elif not (path.is_symlink() or _is_a_report(path)):
            yield from _tables_under(path)


def _is_a_report(folder: Path) -> bool:
    return (folder / _OUR_OWN).exists() and (folder / "checks.csv").exists()


def _kind(path: Path) -> str:
    """Files of one kind have the same words in their first line."""
    start = text.start_of(path, MAX_BYTES)
    line = start[:4] if b"\0" in start else start.lstrip().splitlines()[0]
    return " ".join(re.findall(r"[a-df-z]+", line.decode("latin-1").lower()))


def output_at(files: Sequence[Path], wanted: Wanted, sheet: str | None, options: Options) -> Output:
    """Some simulators write several kinds of file for each run. The most telling kind is read."""

    def read(path: Path) -> Output:
        table = replace(table_in(path, wanted, sheet), options=options)
        return output_in(table, wanted, among_others=len(files) > 1)

    if len(files) == 1:
        return read(files[0])
    kinds = defaultdict(list)
    for file in files:
        kinds[_kind(file)].append(file)
    worth: dict[str, tuple[int, int]] = {}
    refusals: dict[str, ValueError] = {}
    for kind, (file, *_) in kinds.items():
        try:
            output = read(file)
            worth[kind] = (output.shape, len(output.compartments))
        except ValueError as error:
            refusals[kind] = error
    if not worth:
        raise next(iter(refusals.values()))
    best = max(worth.values())
    chosen = [file for kind in kinds if worth.get(kind) == best for file in kinds[kind]]
    passed_over = [
        f"Passed over {_files(kinds[kind])}: {refusals.get(kind, 'the others say more')}."
        for kind in kinds
        if worth.get(kind) != best
    ]
    first = read(chosen[0])

    def pieces() -> Iterator[Trajectories | Outcomes]:
        yield from first.pieces
        for file in chosen[1:]:
            output = read(file)
            if (output.shape, output.clock, output.compartments) != (
                first.shape,
                first.clock,
                first.compartments,
            ):
                raise ValueError(f"{file} is not laid out as {chosen[0]} is; check them apart")
            yield from output.pieces

    def describe() -> list[str]:
        others = [f"Read {len(chosen) - 1:,} more files in the same way."] * (len(chosen) > 1)
        return [*first.describe(), *others, *passed_over[:10]]

    return replace(first, pieces=pieces(), describe=describe)


def _files(files: Sequence[Path]) -> str:
    return files[0].name + f" and {len(files) - 1:,} more like it" * (len(files) > 1)
