PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt

.PHONY: book test lab outputs pdf lint bench record pins clean

book: $(READY)  # run every chapter, and build the site into _build/html
	$(BIN)/jupyter-book build . -W -n --keep-going --all

test: $(READY)  # the library, the stored outputs of every chapter, and the site in Chromium
	$(BIN)/pytest -n 2 --dist loadscope

lab: $(READY)  # JupyterLab shows stored explorers only in notebooks that it trusts
	$(BIN)/jupyter trust book/*.ipynb
	$(BIN)/jupyter lab book

outputs: $(READY)  # rewrite the stored outputs: all, or NOTEBOOKS=book/primer.ipynb
	$(BIN)/python scripts/refresh.py $(NOTEBOOKS)

pdf: book  # the whole book as _build/replib.pdf
	$(BIN)/python -m scripts.pdf _build/html _build/replib.pdf

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(READY)
	$(INSTALL) --editable '.[bench]'
	$(BIN)/python -m tests.benchmarks

record: $(READY)  # pin the recomputed value of every printed cell
	$(BIN)/python -c 'from replib.published import comparison; comparison._rewrite_record()'

pins: $(READY)
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt

clean:
	rm -rf _build

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("replib needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv
	$(INSTALL) --editable '.[dev]'
	touch $@
