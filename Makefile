PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo gui test lint

demo: .venv/installed-core
	@$(BIN)/testbed demo

gui: .venv/installed-gui
	@$(BIN)/testbed-gui

test: .venv/installed-test
	$(BIN)/pytest

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-core: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv, which takes about a minute..."
	@$(INSTALL) .
	@touch $@

# PyQt5 has no wheel for ARM Linux. Without it, the window's tests skip.
.venv/installed-test: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[test,cluster]'
	-$(INSTALL) '.[gui]' --only-binary PyQt5
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[$*]'
	@touch $@
