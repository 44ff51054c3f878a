PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(BIN)/python -m pysat_dmm._native

.PHONY: install demo test platforms ipasir wheel

install: .venv/installed
	-$(KERNELS)

demo: .venv/installed
	$(BIN)/dmm-portfolio --demo >.venv/demo.txt; status=$$?; grep -v '^v ' .venv/demo.txt; test $$status -eq 10

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	$(KERNELS)
	$(BIN)/python -m compileall -q pysat_dmm portfolio  # the tests start many processes
	$(BIN)/pytest -q -n 2

platforms: | $(BIN)/python
	.ci/platforms

ipasir: .venv/installed-ipasir
	$(BIN)/python -m pysat_dmm._embedding build

wheel: | $(BIN)/python
	PYSAT_DMM_RELEASE=1 $(BIN)/pip wheel -q --no-deps -w dist .

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[$*]'
	touch $@ .venv/installed
