PYTHON ?= python3
BIN := .venv/bin

.PHONY: results test lint docs pictures benchmarks peers clean

results: .venv/installed
	$(BIN)/epipgf reproduce --out results

test: .venv/installed-dev
	$(BIN)/python -m pytest

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site, at build/site/index.html. Any warning, such as a broken link, is an error.
docs: .venv/installed-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site

pictures: .venv/installed
	cd docs/pictures && ../../$(BIN)/python ../run_page.py ../tutorial.md

benchmarks: .venv/installed
	$(BIN)/python -m pip install --quiet -e ".[peers]"
	$(BIN)/python -m benchmarks

# The simulators have an environment of their own, since they bring a hundred packages.
peers: .venv-peers/installed
	set -e; for script in examples/check_*.py; do echo "== $$script"; .venv-peers/bin/python $$script; done

.venv-peers/installed: pyproject.toml
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -e ".[peers,simulators]"
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@

.venv/installed-docs: .venv/installed
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $@

clean:
	rm -rf .venv .venv-peers build dist *.egg-info
