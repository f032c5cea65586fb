"""The project's own rules, and the code that its documents show."""

import ast
import doctest
import importlib
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
from matplotlib import pyplot
from packaging.requirements import Requirement

import theory

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = [
    path
    for package in ("theory", "sim", "experiments")
    for path in sorted((ROOT / package).rglob("*.py"))
]
page_failures = runpy.run_path(str(ROOT / "docs" / "run_page.py"))["failures"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def test_the_simulators_use_no_arithmetic_of_the_models():
    computed = {"pgf", "pmf", "variance", "mean_matrix", "_pmf", "_mu", "_psi", "_make_pgf"}
    assert computed <= {*dir(theory.Offspring), *dir(theory.MultiType)}
    for path in (ROOT / "sim").rglob("*.py"):
        used = (
            node
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.Attribute)
        )
        ours = [ast.unparse(node) for node in used if node.attr in computed]
        assert set(ours) <= {"law.distribution.pmf"}, path  # which is scipy's


def depends_on_the_locale(call):
    """Whether a call reads or writes text in the system's encoding, as cp1252 on Windows."""
    name = ast.unparse(call.func)
    method, keywords = name.rpartition(".")[2], {keyword.arg for keyword in call.keywords}
    given = [*call.args, *(keyword.value for keyword in call.keywords)]
    literals = [each.value for each in given if isinstance(each, ast.Constant)]
    if "encoding" in keywords:
        return False
    if method == "read_text":
        return not call.args
    if method == "write_text":
        return len(call.args) < 2 and not (literals and literals[0].isascii())
    if method == "open" and not re.fullmatch(r"(os|[A-Z]\w*)\.open", name):
        return not any(re.fullmatch(r"[rwax]\+?b\+?", str(each)) for each in literals)
    return False


def calls_that_depend_on_the_locale(code):
    calls = (node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call))
    return [call for call in calls if depends_on_the_locale(call)]


def test_all_text_is_read_and_written_in_a_named_encoding():
    faults = "p.read_text(); p.write_text(x); open(p); p.open('w')"
    assert len(calls_that_depend_on_the_locale(faults)) == 4
    others = [
        p for name in ("tests", "benchmarks", "examples") for p in (ROOT / name).rglob("*.py")
    ]
    assert [
        f"{path.relative_to(ROOT)}:{call.lineno}"
        for path in [ROOT / "_epipgf.py", *SOURCES, *others]
        for call in calls_that_depend_on_the_locale(path.read_bytes())
    ] == []


@pytest.mark.parametrize(
    ("system", "machine", "newest"),
    [("darwin", "x86_64", "0.62.1"), ("darwin", "arm64", "0.63.0"), ("linux", "x86_64", "0.63.0")],
)
def test_an_intel_mac_gets_the_last_numba_that_serves_it(system, machine, newest):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    allowed = ["0.61.0", "0.62.1", "0.63.0"]
    for each in map(Requirement, listed):
        platform = {"sys_platform": system, "platform_machine": machine}
        if each.name == "numba" and (each.marker is None or each.marker.evaluate(platform)):
            allowed = list(each.specifier.filter(allowed))
    assert allowed[-1] == newest


def test_the_slurm_script_passes_its_cores_on_to_srun():
    (script,) = [b for b in blocks(ROOT / "docs" / "studies.md", "sh") if "#SBATCH" in b]
    (srun,) = re.findall("^srun (.*) dask worker", script, re.M)
    assert '--cpus-per-task="$SLURM_CPUS_PER_TASK"' in srun


def test_docstring_examples_run():
    names = [
        ".".join(p.relative_to(ROOT).with_suffix("").parts)
        for p in SOURCES
        if ">>>" in p.read_text("utf-8")
    ]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    pyplot.close("all")
    assert sum(result.attempted for result in results) > 20
    assert sum(result.failed for result in results) == 0


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:python|pycon|console)")], ids=lambda p: p.name
)
def test_code_in_the_docs_runs_and_prints_what_they_show(page, epipgf):
    shutil.copytree(ROOT / "examples", "examples")
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", block, re.M):
            if written := re.fullmatch(r"printf '(.*)' > (\S+)", command):
                Path(written[2]).write_text(written[1].replace(r"\n", "\n"), "utf-8")
                continue
            program, *arguments = shlex.split(command)
            assert program == "epipgf"
            result = epipgf(*arguments)
            assert result.status in (0, 1, 3), result.err
            for line in shown.splitlines():
                assert " ".join(line.split()).removesuffix("...") in " ".join(result.out.split())
    assert page_failures(page) == 0
    pyplot.close("all")
    shown_pictures = re.findall(r"\]\(pictures/(.+?)\)", page.read_text("utf-8"))
    assert [name for name in shown_pictures if not Path(name).exists()] == []


def test_a_page_fails_by_a_wrong_output_or_by_its_own_test(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nx = 1\n```\n```pycon\n>>> x\n1\n>>> x\n2\n```\n", "utf-8")
    assert page_failures(page) == 1
    page.write_text("```python\ndef test_it():\n    assert False\n```\n", "utf-8")
    with pytest.raises(AssertionError):
        page_failures(page)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_in_the_docs_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("package", ["rebop", "EoN"])
def test_the_worked_examples_agree(package, capsys):
    pytest.importorskip(package, reason="needs the peers extra")
    runpy.run_path(str(ROOT / "examples" / f"check_{package.lower()}.py"), run_name="__main__")
    assert capsys.readouterr().out.startswith("agree")
