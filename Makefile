PYTHON ?= python3
BIN := .venv/bin
# Every core has a worker already, and BLAS's idle threads would spin beside them.
PYTEST = OPENBLAS_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
# For lowest, lock and wheels. `make setup` installs one.
UV := $(firstword $(wildcard .venv/bin/uv) uv)
LOCK := $(UV) pip compile --quiet --universal --python-version 3.11 --no-annotate --custom-compile-command "make lock"
PLATFORMS := x86_64-manylinux_2_28 aarch64-manylinux_2_28 aarch64-apple-darwin x86_64-pc-windows-msvc

.PHONY: run setup test quick simulations lowest lint lock wheels

run: .venv/runtime
	$(BIN)/tvcm $(ARGS)

setup: .venv/development
	$(BIN)/python -m tvcm.warm

test: setup
	@bash .ci/system-packages
	$(PYTEST) $(ARGS)

quick: setup
	$(PYTEST) -m "not slow" $(ARGS)

simulations: setup
	$(PYTEST) benchmarks/test_accuracy.py $(ARGS)

# The tests, with each of our own dependencies at its lower bound, and the rest as new as those allow.
lowest: BIN := build/lowest/bin
lowest: export NUMBA_CACHE_DIR := $(CURDIR)/build/lowest/compiled
lowest: build/lowest/installed
	@bash .ci/system-packages
	$(BIN)/python -m tvcm.warm
	$(PYTEST) $(ARGS)

build/lowest/installed: pyproject.toml
	$(UV) venv --quiet --clear --seed --python 3.11 $(@D)
	$(UV) pip compile --quiet --python $(@D) --resolution lowest-direct --only-binary :all: --extra cluster \
		pyproject.toml -o $(@D)/versions.txt
	$(UV) pip install --quiet --python $(@D) --constraint $(@D)/versions.txt -e ".[dev]"
	@touch $@

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Pinned versions stay where they still fit the ranges.
lock:
	$(LOCK) pyproject.toml -o requirements.txt
	$(LOCK) pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt

# Checks that the lock installs with no compiler wherever docs/deployment.md says so.
wheels:
	@for platform in $(PLATFORMS); do for python in 3.11 3.12 3.13 3.14; do \
		echo "$$platform, Python $$python"; \
		MACOSX_DEPLOYMENT_TARGET=12.0 $(UV) pip install --quiet --dry-run --target build/wheels --only-binary :all: \
			--python-platform $$platform --python-version $$python -r requirements.txt || exit 1; \
	done; done

# Bytecode is left to the first import, since most of the packages' files are never imported.
unexport PYTHONDONTWRITEBYTECODE
PIP_INSTALL := $(BIN)/pip install --quiet --no-compile

define environment
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "tvcm needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
endef

.venv/runtime: pyproject.toml requirements.txt
	$(environment)
	$(PIP_INSTALL) -r requirements.txt -e .
	$(BIN)/python -m tvcm.warm
	@touch $@

# uv is several times quicker, but does not read pip's settings, such as a mirror's address.
.venv/development: pyproject.toml requirements-dev.txt
	$(environment)
	$(PIP_INSTALL) uv && $(BIN)/uv pip install --quiet --python .venv -r requirements-dev.txt -e . \
		|| $(PIP_INSTALL) -r requirements-dev.txt -e .
	@touch $@
