"""The site's settings. Its source is the repository's root, so that links work in both."""

import re
import shutil
from importlib.metadata import version as installed_version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ["models", "predictions", "simulation", "verdicts", "inference", "invasion_pgf"]

project = html_title = "epipgf"
release = installed_version("epipgf")
root_doc = "README"
include_patterns = ["README.md", "docs/**"]
exclude_patterns = [".*", "build"]  # not to be walked through
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 3
myst_enable_extensions = ["attrs_inline"]
default_role = "py:obj"  # a public name in backticks is a link
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
python_use_unqualified_type_names = True
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = html_copy_source = False


def _contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def _adapt_to_the_site(app, page, source):
    """Link to the report in place of its Markdown twin, and take the menu from the README."""
    source[0] = re.sub(
        r"\(((?:\.\./)?results)/README\.md(#\w+)?\)", r"(\1/report.html\2){.external}", source[0]
    )
    source[0] = source[0].replace("\n\n```\n", "\n```\n")  # the blank line that ends a doctest
    if page == root_doc:
        rows = re.findall(r"^\| \[(.+?)\]\((docs/[\w-]+)\.md\)", source[0], re.M)
        source[0] += _contents("Manual", [f"{title} <{path}>" for title, path in rows])
        source[0] += _contents("Reference", [f"docs/reference/{name}" for name in REFERENCE])


def _hide_constructors_of_results(app, kind, name, documented, options, signature, returns):
    """Users are given these, and never make them."""
    is_result = kind == "class" and (documented.__doc__ or "").startswith("The result of")
    return ("", None) if is_result else None


def _add_results_and_front_page(app, error):
    if error is None:
        hidden = shutil.ignore_patterns(".*")
        shutil.copytree(ROOT / "results", app.outdir / "results", ignore=hidden, dirs_exist_ok=True)
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.connect("source-read", _adapt_to_the_site)
    app.connect("autodoc-process-signature", _hide_constructors_of_results)
    app.connect("build-finished", _add_results_and_front_page)
