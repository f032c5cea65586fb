"""`epipgf fit`."""

from pathlib import Path
from typing import cast

from experiments.commands import options, terminal
from experiments.files.clusters import read_clusters
from experiments.studies.fit.estimation import Estimation
from experiments.studies.fit.inputs import Data, Inputs, Observation
from theory.inference.likelihood import STATISTICS


def execute(
    *,
    file: Path,
    family: str,
    r0: float | None,
    k: float | None,
    statistic: str,
    min_size: int | None,
    seen: float,
    given_extinction: bool,
    column: str | None,
    count_column: str | None,
    index_column: str | None,
    sheet: str | None,
    out: Path | None,
    formats: list[str] | None,
    json: bool,
) -> int:
    if (statistic := options.word(statistic)) not in STATISTICS:
        raise ValueError(f"statistic must be one of {', '.join(STATISTICS)}, got {statistic!r}")
    if out is not None or formats:
        from experiments.running.runner import refuse_bad_output, run_study

        refuse_bad_output(out, formats)
    data, reading = read_clusters(
        file,
        statistic,
        column=column,
        count_column=count_column,
        index_column=index_column,
        sheet=sheet,
        all_seen=seen == 1,
    )
    observation = Observation(
        statistic=statistic,
        min_size=int(statistic != "offspring") if min_size is None else min_size,
        seen=seen,
        given_extinction=given_extinction,
    )
    found = Estimation(
        Inputs(
            file=file.name,
            reading=reading,
            family=options.word(family),
            r0=r0,
            k=k,
            observation=observation,
            data=cast(Data, data),
        )
    )
    if out is not None:
        run_study(found.study(), out, formats=formats or ())
    if json:
        terminal.show_json(found.as_json())
    else:
        terminal.say(found.lines())
        terminal.show(found.families)
        terminal.say([f"\nSee {out / 'report.html'}"] if out else [])
    return 0
