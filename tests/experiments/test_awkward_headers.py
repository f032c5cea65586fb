"""Values under awkward headers, beside misleading columns, are never read as something else."""

import random
import re
import shlex

from experiments.files.clusters import read_clusters
from theory.observations.request import Request

HEADERS = {
    "size": "size|Cluster size|cases|total|n|value|infected|case|patient|ill|members|x|people",
    "offspring": "offspring|secondary|Z|infected|infectees|cases",
    "length": "length|generations|generation|depth",
}


def awkward_table(rng):
    """The statistic, the header over its values, and every column."""
    statistic, rows = rng.choice(["size"] * 3 + ["offspring", "length"]), rng.choice([5, 10, 30])
    values = [
        min(int(rng.paretovariate(1.2)), 60) - (statistic == "offspring") for _ in range(rows)
    ]
    serial, names = range(1, rows + 1), [f"P{row}" for row in range(rows)]
    others = [
        *((header, serial) for header in ("cluster", "id", "case")),
        *((header, names) for header in ("outbreak", "case_id", "patient", "infector", "parent")),
        ("outbreak", rng.choices(["measles", "mumps"], k=rows)),
        ("source", rng.choices(["camel", "unknown"], k=rows)),
        ("age", rng.choices(range(20, 70), k=rows)),
        ("sex", rng.choices("FM", k=rows)),
        ("hospital", rng.choices(["yes", "no"], k=rows)),
        ("extinct", [1] * rows),
    ]
    header = rng.choice(HEADERS[statistic].split("|"))
    return statistic, header, dict(rng.sample(others, rng.choice([1, 1, 2, 3]))) | {header: values}


def true_option(refusal, statistic, header):
    """Of those that a refusal names, the one that the file's author would give."""
    offered = re.findall(r"--use (\w+)=('[^']*'|\w+)", refusal)
    for role, column in offered:
        if role in (statistic, "size") and column in ("COLUMN", shlex.quote(header)):
            return {role: header}
    return {role: "none" for role, column in offered if column == "none"}


def values_read(path, statistic, header, use):
    """The values, and whether any option was needed."""
    try:
        data = read_clusters(path, Request(statistic, use)).data
    except ValueError as error:
        refusal = str(error)
    else:
        assert not any(data["censored"])
        rows = zip(data["sizes"], data["counts"], strict=True)
        return [size for size, count in rows for _ in range(count)], bool(use)
    option = true_option(refusal, statistic, header)
    assert option.keys() - use.keys(), refusal
    return values_read(path, statistic, header, use | option)


def test_each_is_read_rightly_or_refused_with_an_option_that_works(tmp_path):
    rng, path, refused = random.Random(0), tmp_path / "data.csv", 0
    for _ in range(tables := 120):
        statistic, header, columns = awkward_table(rng)
        rows = [columns, *zip(*columns.values(), strict=True)]
        path.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
        found, was_refused = values_read(path, statistic, header, {})
        assert found == sorted(columns[header]), columns
        refused += was_refused
    assert 0 < refused < tables / 4
