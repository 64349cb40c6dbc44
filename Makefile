PYTHON ?= python3
BIN := .venv/bin

.PHONY: core test test-all lint docs

core: .venv/installed
	$(BIN)/python -m mim_hw.build --code 5g-560 --qm 3

test: .venv/installed
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-all: .venv/installed
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@
