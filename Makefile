# Each target sets up the environment that it needs. Only Python and a C compiler are required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# What is installed: this checkout, or a wheel built from it.
PACKAGE ?= .
# Options for a study, for pytest, or for a benchmark run.
ARGS ?=

SOURCES := setup.py pyproject.toml $(shell find fcmt -name '*.py' -o -name '*.pyx' -o -name '*.px[di]' -o -name '*.h')
export OPENBLAS_NUM_THREADS ?= 1
# Installs leave bytecode to the first import, which is quicker than compiling every module.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test mutants lint docs wheel replicate audit bench bench-history bench-compare bench-peers clean

demo: $(VENV)/.has-plot
	$(BIN)/fcmt demo --plot demo.png

# bin/pytest, unlike python -m pytest, tests the installed package and not the source folder.
test: $(VENV)/.has-test
	$(BIN)/pytest -n auto $(ARGS)

mutants: $(VENV)/.has-test
	$(BIN)/python tests/mutants/run.py $(ARGS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	cd tests/typed && $(abspath $(BIN))/mypy --strict --config-file= user_program.py
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build -q -E -W --keep-going docs build/site

# Built from the sdist. auditwheel refuses a wheel that needs more than manylinux promises.
DIST ?= dist
wheel: $(VENV)/.has-auditwheel
	rm -rf $(DIST)/unchecked
	$(BIN)/python -m build --outdir $(DIST)/unchecked .
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --strip --wheel-dir $(DIST) $(DIST)/unchecked/*.whl
	mv $(DIST)/unchecked/*.tar.gz $(DIST)
	rm -r $(DIST)/unchecked

$(VENV)/.has-auditwheel: | $(BIN)/python
	$(BIN)/python -m pip install --quiet build auditwheel patchelf
	@touch $@

replicate: $(VENV)/.has-plot
	$(BIN)/python studies/replicate.py $(ARGS)

audit: $(VENV)/.has-plot
	$(BIN)/python studies/audit.py $(ARGS)

bench: $(VENV)/.has-dev
	$(BIN)/python asv_bench/bench.py --package '$(PACKAGE)' $(ARGS)

BENCH ?= ^paths\.
bench-history: $(VENV)/.has-asv
	$(BIN)/python asv_bench/history.py --bench '$(BENCH)' $(ARGS)

# Without BASE, the last release. Any increase is a loss, so keep speed-ups and powers out of BENCH.
FACTOR ?= 1.1
bench-compare: $(VENV)/.has-asv
	$(BIN)/python asv_bench/compare.py $(BASE) --bench '$(BENCH)' --factor $(FACTOR) $(ARGS)

# The commits to be timed are built in .asv/builds, so this leaves the checkout unbuilt.
$(VENV)/.has-asv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet asv virtualenv
	@touch $@

bench-peers: $(VENV)/.has-peers $(VENV)-adelie/.has-adelie
	ADELIE_PYTHON=$(VENV)-adelie/bin/python $(BIN)/python asv_bench/peers.py $(ARGS)

# adelie needs NumPy 1, so it has an environment of its own.
$(VENV)-adelie/.has-adelie:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet adelie
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile '$(PACKAGE)[$*]'
	@touch $@

clean:
	rm -rf $(VENV) $(VENV)-adelie .asv build dist *.egg-info demo.png
	find fcmt/_kernels -name '*.c' -delete -o -name '*.so' -delete
