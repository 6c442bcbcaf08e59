PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test lint wheel-check

demo: .venv/.installed
	$(BIN)/burnfit demo --out burnfit-demo

# Many tests start the program: compile it once. BLAS threads would only compete with the two workers.
test: .venv/.installed-dev
	$(BIN)/python -m compileall -q src orbit fitting
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The built wheel, in a clean environment outside the checkout.
wheel-check: .venv/.installed-dev
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m build --wheel --outdir "$$scratch"; \
	$(PYTHON) -m venv "$$scratch/env"; cd "$$scratch"; \
	env/bin/pip install --quiet ./*.whl; env/bin/burnfit demo --out demo

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
