PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check

.PHONY: demo test lint docs bench validate validate-neon results lowest

demo: .venv/with-test
	$(BIN)/ccde sweep scenarios/fairness.toml

test: .venv/with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# From nothing each time, because Sphinx would not check unchanged pages again.
docs: .venv/with-docs
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --keep-going --conf-dir docs \
	  --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html"

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(SECTIONS)

validate: .venv/with-dev
	$(BIN)/python -m validation.known_answers
	$(BIN)/python -m validation.ns3

validate-neon: .venv/with-test
	bash validation/neon.sh

# In a new folder, because a sweep would reuse stored rows.
results: .venv/with-test
	rm -rf build/results
	$(BIN)/python results/reference/remake.py build/results
	$(BIN)/ccde solve field --above-minimum 10% --policy greedy,lex-optimal \
	  --plot results/reference/network.png

lowest: .venv/with-test
	$(INSTALL) uv
	$(BIN)/uv venv --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --python build/lowest --resolution lowest-direct -e ".[test,cluster]"
	build/lowest/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

.venv/with-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) --editable ".[$*]"
	touch $@
