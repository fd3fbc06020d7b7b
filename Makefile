# Needs Python 3.11 or later, and make. Further Snakemake options: make paper ARGS="--dry-run"
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
FLOORS := .venv/floors
REPRODUCE := $(BIN)/phasewait reproduce

.PHONY: paper watch report test test-slurm test-conda test-floors docs pictures lint format install pins schemas

paper: install
	$(REPRODUCE) $(ARGS)

watch: install
	$(REPRODUCE) --watch $(ARGS)

report: paper
	$(REPRODUCE) $(ARGS) --report results/report.html

test: lint
	$(BIN)/pytest --numprocesses auto --dist loadgroup -m "not slurm and not conda"

# Needs root, and Debian's Slurm: tests/workflow/local-slurm install
test-slurm: install
	$(BIN)/pytest -m slurm tests/workflow

# Needs conda, and downloads an environment, so CI leaves it out.
test-conda: install
	$(BIN)/pytest -m conda tests/workflow

# The oldest version of each dependency that pyproject.toml allows, under a user's whole program.
test-floors: install
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(FLOORS)
	$(BIN)/uv pip install --quiet --python $(FLOORS)/bin/python --compile-bytecode \
		--resolution lowest-direct --editable . "pytest>=9" "hypothesis>=6.100"
	NUMBA_CACHE_DIR=$(abspath $(FLOORS))/cache $(FLOORS)/bin/pytest tests/release

docs: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python --requirements envs/docs.txt
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env \
		--conf-dir docs --doctree-dir site/.doctrees . site

pictures: paper
	$(REPRODUCE) --directory examples/uncertainty
	$(BIN)/python docs/pictures.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow tests/workflow/own
	$(BIN)/snakemake --lint

format: install
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow tests/workflow/own

# Every job starts Python anew, so bytecode is compiled ahead, even where Python may not write it.
install: $(INSTALLED)
	@$(BIN)/python -m compileall -q src

$(INSTALLED): pyproject.toml envs/requirements.txt
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
		--requirements envs/requirements.txt --editable .
	touch $@

pins: install
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make pins" --output-file envs/requirements.txt
	$(BIN)/uv pip compile --quiet pyproject.toml --extra docs --universal --python-version 3.11 \
		--constraints envs/requirements.txt \
		--no-annotate --custom-compile-command "make pins" --output-file envs/docs.txt

schemas: install
	$(BIN)/python -m phasewait.workflow.schemas workflow/schemas
	$(BIN)/python docs/config_keys.py
