PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
# Tests run side by side, so each keeps to one thread.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: install run test quick check lock

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "Plantwatch needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.lock --editable '.[dev]'
	touch $@

run: install
	$(BIN)/plantwatch demo

test: install
	$(PYTEST)

quick: install
	$(PYTEST) -m 'not (slow or servers or realdata)'

check: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 --follow-imports skip --no-warn-unused-ignores
	$(BIN)/lint-imports
	$(BIN)/oxlint --deny-warnings pipelines/console/static

# Records the versions in .venv. Build labels such as +cpu are cut, so that the lock holds on any machine.
lock:
	{ echo '# The versions that `make install` takes. Written by `make lock`.'; \
	  $(BIN)/pip list --format freeze --exclude-editable --exclude pip | sed 's/+.*//'; } > requirements.lock
