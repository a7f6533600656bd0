PYTHON ?= python3
BIN := .venv/bin
PINNED := workflow/envs/pinned-3.11.txt
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
# A virtual environment cannot move, so its stamp is named after the place where it was made.
STAMP := .venv/made-in-$(shell pwd -P | cksum | cut -d' ' -f1)
REQUIREMENTS := import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	print(*p["dependencies"], *sum(p["optional-dependencies"].values(), []), sep="\n")

.PHONY: figures test install lint benchmark

figures: install
	$(BIN)/snakemake --cores all

test: install
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

install: $(STAMP)
	@$(BIN)/python -m mpbp.pipeline.build

# Python 3.11 gets the versions that made the documented figures; any other gets the newest that fit.
$(STAMP): pyproject.toml $(PINNED)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mpbp needs Python 3.11 or newer")'
	test -f $@ || $(PYTHON) -m venv --clear .venv
	@$(BIN)/python -c '$(REQUIREMENTS)' > .venv/requirements.txt
	@if $(BIN)/python -V | grep -q ' 3\.11\.' && $(PIP) install -r .venv/requirements.txt -c $(PINNED); then :; else \
		echo "Installing without the pinned versions."; $(PIP) install -r .venv/requirements.txt; fi
	$(PIP) install --no-build-isolation --no-deps --editable .
	@$(BIN)/python -m mpbp.pipeline.build --mark && $(BIN)/python -m compileall -q src
	@touch $@

# The linters call other programs of the environment by name.
lint: install
	. $(BIN)/activate && ruff check . && ruff format --check . && mypy && lint-imports --no-cache
	. $(BIN)/activate && cython-lint $$(find src -name '*.pyx' -o -name '*.pxd')
	. $(BIN)/activate && snakefmt --check Snakefile workflow && snakemake --lint

benchmark: install
	$(BIN)/python benchmarks/run.py
