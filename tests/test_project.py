"""The project's own rules, and the code that its documents show."""

import ast
import doctest
import importlib
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import experiments
import sim
import theory

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = [
    path
    for package in ("theory", "sim", "experiments")
    for path in sorted((ROOT / package).rglob("*.py"))
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def test_the_simulators_use_no_arithmetic_of_the_models():
    computed = {"pgf", "pmf", "variance", "mean_matrix", "_pmf", "_mu", "_psi", "_make_pgf"}
    assert computed <= {*dir(theory.Offspring), *dir(theory.MultiType)}
    for path in (ROOT / "sim").rglob("*.py"):
        used = (
            node
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.Attribute)
        )
        ours = [ast.unparse(node) for node in used if node.attr in computed]
        assert set(ours) <= {"law.distribution.pmf"}, path  # which is scipy's


def test_docstring_examples_run():
    names = [
        ".".join(p.relative_to(ROOT).with_suffix("").parts)
        for p in SOURCES
        if ">>>" in p.read_text()
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "pycon") or blocks(p, "console")], ids=lambda p: p.name
)
def test_code_in_the_docs_runs_and_prints_what_they_show(page, epipgf):
    shutil.copytree(ROOT / "examples", "examples")
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", block, re.M):
            if written := re.fullmatch(r"printf '(.*)' > (\S+)", command):
                Path(written[2]).write_text(written[1].replace(r"\n", "\n"))
                continue
            program, *arguments = shlex.split(command)
            assert program == "epipgf"
            result = epipgf(*arguments)
            assert result.status != 2, result.err
            for line in shown.splitlines():
                assert " ".join(line.split()).removesuffix("...") in " ".join(result.out.split())
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    assert (
        doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
        .run(examples)
        .failed
        == 0
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_in_the_docs_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "interface.md").read_text()
    assert [
        name
        for package in (theory, sim, experiments)
        for name in package.__all__
        if f"`{name}" not in page
    ] == []


@pytest.mark.parametrize("package", ["rebop", "EoN"])
def test_the_worked_examples_agree(package, capsys):
    pytest.importorskip(package, reason="needs the peers extra")
    runpy.run_path(str(ROOT / "examples" / f"check_{package.lower()}.py"))
    assert capsys.readouterr().out.startswith("agree")
