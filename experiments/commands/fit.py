"""`epipgf fit`."""

from pathlib import Path

from experiments.commands import options, terminal
from experiments.files.clusters import read_clusters
from experiments.studies.fit.estimation import Estimation
from experiments.studies.fit.inputs import Inputs, Observation
from theory.inference.likelihood import STATISTICS
from theory.observations.request import Request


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
    population: int | None,
    use: list[str] | None,
    unlinked: int | None,
    no_link: list[str] | None,
    no_header: bool,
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
    columns = options.columns_of(
        use, (statistic, column), ("count", count_column), ("index", index_column)
    )
    marks = tuple(no_link or ())
    request = Request(statistic, columns, unlinked, marks, all_seen=seen == 1, min_size=min_size)
    observed = read_clusters(file, request, sheet, no_header)
    data = observed.data.copy()
    if population is not None:
        if "population" in data:
            raise ValueError(
                f"{file.name} has a column of populations: leave out --population, or give "
                "--use population=none"
            )
        data["population"] = [population] * len(data["sizes"])
    observation = Observation(
        statistic=statistic,
        min_size=int(statistic != "offspring") if min_size is None else min_size,
        seen=seen,
        given_extinction=given_extinction,
    )
    found = Estimation(
        Inputs(
            file=file.name,
            reading=[*observed.reading, *observed.remarks],
            family=options.word(family),
            r0=r0,
            k=k,
            observation=observation,
            data=data,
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
