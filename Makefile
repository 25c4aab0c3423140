PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= .venv-lowest
# Every library, estimator, method, reader and report format, without the slow tests of whole runs.
QUICK_TESTS := tests/baselines tests/connectivity tests/core tests/estimators tests/io \
	tests/parametric/test_likelihood.py tests/parametric/test_kernels.py \
	tests/pipelines/test_lost_workers.py \
	tests/pipelines/test_slurm_dask.py::test_a_run_goes_on_with_the_jobs_that_were_accepted \
	tests/report/test_files.py tests/report/test_plotting.py tests/workflow/test_run.py

.PHONY: demo test test-lowest lint install install-lowest

demo: install
	$(BIN)/ksic-connect demo

test: install
	$(BIN)/pytest -n auto --dist worksteal

# Two versions of numba would overwrite each other's cache beside the source.
test-lowest: install-lowest
	KSIC_TEST_DATA= NUMBA_CACHE_DIR="$(abspath $(LOWEST))/numba-cache" \
		$(LOWEST)/bin/pytest -n auto --dist worksteal --disable-warnings $(QUICK_TESTS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/installed

install-lowest: $(LOWEST)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

# Needs Python 3.11: some of these versions have no wheels for later ones.
$(LOWEST)/installed: pyproject.toml .ci/lowest_versions.py
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --only-binary :all: --constraint $(LOWEST)/constraints.txt --editable ".[test]"
	touch $@
