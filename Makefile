PYTHON ?= python3
BIN := .venv/bin
# uv from the PATH where there is one; otherwise it is bootstrapped into .tools.
UV := $(or $(shell command -v uv),.tools/bin/uv)

.PHONY: install demo test test-slow check docs lock benchmark

install: .venv/installed

demo: install
	$(BIN)/mortstats demo

test: install
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow"

test-slow: install
	$(BIN)/pytest -n 2 --dist loadgroup -m slow

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning fails it, and a link to a page, heading or name that does not exist is one.
docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_site

# pystmomo needs an older pandas, so it gets an environment of its own.
benchmark: install
	$(if $(HMD),,$(error name the data: make benchmark HMD=path/to/hmd.zip))
	$(UV) venv --quiet --allow-existing --python $(PYTHON) .tools/peer
	$(UV) pip install --quiet --python .tools/peer/bin/python --editable . --group benchmarks
	status=0; .tools/peer/bin/python benchmarks/models.py $(HMD) || status=1; \
	for part in routines workbench pricing book scheme reading weekly age_groups pipeline calibration shock_sizes shock_years backtest validation lifetime experience; do \
		$(BIN)/python benchmarks/$$part.py $(HMD) || status=1; \
	done; exit $$status

lock: | $(UV)
	$(UV) pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--generate-hashes --no-header --no-annotate --quiet --output-file requirements.lock

# An editable install compiles nothing, and where Python may not write bytecode each start would.
.venv/installed: pyproject.toml requirements.lock | $(UV)
	$(UV) venv --quiet --allow-existing --python $(PYTHON) .venv
	$(UV) pip sync --quiet --compile-bytecode --python $(BIN)/python requirements.lock
	$(UV) pip install --quiet --no-deps --python $(BIN)/python --editable .
	$(BIN)/python -m compileall -q mortstats flows
	touch $@

.tools/bin/uv:
	($(PYTHON) -m venv .tools && .tools/bin/python -m pip install --quiet uv) \
		|| (rm -rf .tools && $(PYTHON) -m pip install --quiet --target .tools uv)
