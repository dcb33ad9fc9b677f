PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Without cached bytecode, every process that a test or benchmark starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run serve test test-slow test-browser lint bench docs replication

run: $(VENV)/.installed
	$(BIN)/chaingames run charging-subsidy

serve: $(VENV)/.installed
	$(BIN)/chaingames serve

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 -m "not slow and not browser"

test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 2 -m slow

# The browser drives a wheel that is installed outside the checkout, with its default dependencies only.
test-browser: $(VENV)/.installed-dev
	root=$$(mktemp -d) && trap 'rm -r "$$root"' EXIT && mkdir "$$root/source" && \
	git ls-files -z --cached --others --exclude-standard | xargs -0 tar -cf - | tar -xf - -C "$$root/source" && \
	$(BIN)/python -m venv "$$root/venv" && "$$root/venv/bin/pip" install --quiet "$$root/source" && \
	CHAINGAMES_PROGRAM="$$root/venv/bin/chaingames" $(BIN)/pytest -q -m browser tests/browser

bench: $(VENV)/.installed-bench
	$(BIN)/python benchmarks/run.py $(ROWS)

# mypy takes package names from folders, so it reads the source through a link named like the package.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	root=$$(mktemp -d) && trap 'rm -r "$$root"' EXIT && ln -s "$(CURDIR)" "$$root/chaingames" && cd "$$root" && \
	"$(abspath $(BIN))/mypy" --config-file "$(CURDIR)/pyproject.toml" --cache-dir "$(CURDIR)/.mypy_cache" \
		$(addprefix -p chaingames.,games agents environments experiments app)

docs: $(VENV)/.installed
	$(BIN)/python docs/generate.py

replication: $(VENV)/.installed-dev
	$(BIN)/python docs/replication.py

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "chaingames needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev,cluster,routing]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-bench: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[bench]'
	touch $@ $(VENV)/.installed
