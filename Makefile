PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt $(PIP_OPTIONS)

.PHONY: run demo test lint docs benchmarks

run: .venv/runtime
	$(BIN)/firmpoint serve $(ARGS)

demo: .venv/runtime
	$(BIN)/firmpoint demo $(ARGS)

# Compile once, before the test processes would each do so.
test: .venv/development
	$(BIN)/firmpoint compile
	$(BIN)/python -m pytest --numprocesses 2 $(ARGS)

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tests.javascript_imports

docs: .venv/development
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

benchmarks: .venv/development
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Firmpoint needs Python 3.11 or later')"
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	-$(BIN)/firmpoint compile
	touch $@

.venv/development: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[test,lint,docs]"
	touch $@ .venv/runtime
