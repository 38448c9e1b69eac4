ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo gui test lint check-gnuradio check-wheels

demo: .venv/installed-core
	@$(BIN)/testbed demo

gui: .venv/installed-gui
	@$(BIN)/testbed-gui

test: .venv/installed-test
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

# Needs GNU Radio in the system's Python.
check-gnuradio: .venv/installed-core
	$(BIN)/python tests/benchmarks/gnuradio_on_emulator.py

check-wheels: .venv/installed-core
	$(BIN)/python .ci/check_wheels.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed-core: pyproject.toml | .venv/pyvenv.cfg
	@echo "Installing into .venv, which takes about a minute..."
	@$(INSTALL) .
	@touch $@

# PyQt5 has no wheel for ARM Linux. Without it, the window's tests skip.
.venv/installed-test: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) '.[test,cluster]'
	-$(INSTALL) '.[gui]' --only-binary PyQt5
	@touch $@

.venv/installed-%: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) '.[$*]'
	@touch $@
