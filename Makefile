PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest -q -n 2

.PHONY: demo test test-fast test-oldest lint check-r site notices

demo: $(VENV)/.installed
	$(BIN)/paleoflow demo

test: $(VENV)/.installed
	$(PYTEST)

test-fast: $(VENV)/.installed
	$(PYTEST) -m 'not slow'

# Every lower bound of pyproject.toml, as an exact version. PYTHON must be the oldest that is supported.
test-oldest: VENV = .venv-oldest
test-oldest:
	$(PYTHON) -m venv --clear $(VENV)
	sed -n '/^dependencies/,/^cluster/s/.*"\([a-z-]*\)>=\([0-9.]*\)[";].*/\1==\2/p' pyproject.toml >$(VENV)/bounds.txt
	$(BIN)/python -m pip install --quiet --constraint $(VENV)/bounds.txt --editable '.[test]'
	$(PYTEST)

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# A note fails it too. The package's tests would skip without the program, so it is named.
check-r: $(VENV)/.installed
	cd "$$(mktemp -d)" && R CMD build "$(CURDIR)/workflow/r" && \
	PALEOFLOW_PROGRAM="$(abspath $(BIN))/paleoflow" R_PROFILE_USER="$(CURDIR)/.ci/offline.R" R CMD check --no-manual paleoflow_*.tar.gz && \
	grep -F '| SKIP 0 |' paleoflow.Rcheck/tests/testthat.Rout && grep -x 'Status: OK' paleoflow.Rcheck/00check.log

site: $(VENV)/.installed
	$(BIN)/mkdocs build --strict

notices: $(VENV)/.installed
	sed '/^## The codes/q' docs/notices.md >docs/notices.new
	$(BIN)/python -m paleoflow._codes >>docs/notices.new
	mv docs/notices.new docs/notices.md

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable '.[test,lint,docs]'
	touch $@
