# Each target sets up .venv with what it needs. Choose the interpreter with PYTHON=python3.12.
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
PIP := $(BIN)/pip.exe
else
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip
endif

.PHONY: demo test lint docs notebooks
.PRECIOUS: .venv/has-%

demo: .venv/has-prove
	$(BIN)/meco crosscheck examples/campus.csv

test: .venv/has-test
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict meco_cvx
	$(BIN)/lint-imports

docs: .venv/has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site \
		--doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

notebooks: .venv/has-all
	$(BIN)/jupyter lab notebooks

$(PIP):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "meco-cvx needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | $(PIP)
	@echo "Installing meco-cvx[$*] into .venv ..."
	@$(PIP) install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
