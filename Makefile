PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint reproduce bench

demo: $(VENV)/.ready
	@scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && \
	$(BIN)/dpci budget init --ledger "$$scratch/demo.ledger.json" --rho 1 >/dev/null && \
	$(BIN)/dpci interval sample_data/data.parquet --rho 0.01 --by region --format table \
		--ledger "$$scratch/demo.ledger.json"

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

reproduce: $(VENV)/.dev
	$(BIN)/python -m benchmarks.reproduce

# An installed package has its bytecode, so an editable one is timed with it too.
bench: $(VENV)/.bench
	$(BIN)/python -m compileall -q dpci_cli
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.ledger
	$(BIN)/python -m benchmarks.scale

$(VENV)/.ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.ready
	$(BIN)/pip install -q -e '.[$*]'
	@touch $@
