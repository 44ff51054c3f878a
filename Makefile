PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test ipasir

install: .venv/installed

demo: .venv/installed
	$(BIN)/dmm-portfolio --demo >.venv/demo.txt; status=$$?; grep -v '^v ' .venv/demo.txt; test $$status -eq 10

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	$(BIN)/pytest -q

ipasir: .venv/installed-ipasir
	$(BIN)/python -m pysat_dmm._embedding build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[$*]'
	touch $@ .venv/installed
