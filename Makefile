PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run setup test check ui bench lock hold-release

run: $(READY)
	$(BIN)/python run.py overlay=corridors modules.G.inward=morning_peak $(ARGS)

setup: $(READY)

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps $(PIP_FLAGS) --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q mobility
	touch $@

test: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

check: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

ui: $(READY)
	$(BIN)/python run.py ui $(ARGS)

bench: $(READY)
	$(BIN)/python -m experiments.bench $(ARGS)

lock: $(READY)
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-header --no-annotate --output-file requirements.lock

hold-release: $(READY)
	$(BIN)/python -m tests.releases.record $(COMMIT)
