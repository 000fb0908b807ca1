PYTHON ?= python3
CASE ?= texas
FLAGS ?=
DATA :=
BIN := .venv/bin
# The tests start hundreds of ranks, and each would compile the source afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install solve test test-quick test-bounds test-machines lint docs bench
.PHONY: try-chains try-models try-formulations

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "panicum needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-tools: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev,bench,docs]'
	touch $@

solve: .venv/installed
	$(BIN)/panicum solve $(CASE) $(FLAGS)

test: .venv/installed-tools
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(FLAGS)

test-quick: .venv/installed-tools
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m 'not slow' $(FLAGS)

# Drawn cases and models against their optima. See CONTRIBUTING.md.
test-bounds: .venv/installed-tools
	$(MAKE) --jobs 2 --keep-going --output-sync try-chains try-models try-formulations

# The first seed and the count; then the seconds for a solve, and the pairings for a seed.
try-chains: .venv/installed-tools
	$(BIN)/python tests/bounds/try_chains.py 0 220 5 2

try-models: .venv/installed-tools
	$(BIN)/python tests/bounds/try_models.py 0 400 5 2
	$(BIN)/python tests/bounds/try_models.py 10000 200 5 2

try-formulations: .venv/installed-tools
	$(BIN)/python tests/bounds/try_formulations.py 0 400

# The lowest versions, Open MPI, Slurm, three hosts, Gurobi and CPLEX. See CONTRIBUTING.md.
test-machines: .venv/installed-tools
	$(BIN)/pytest tests/machines $(FLAGS)

# The package is the repository's root, so mypy and import-linter need a link that bears its name.
lint: .venv/installed-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p .venv/typed && ln -sfn ../.. .venv/typed/panicum
	cd .venv/typed && ../bin/mypy --config-file panicum/pyproject.toml -p panicum
	cd .venv/typed && ../bin/lint-imports --no-cache --no-logo panicum/pyproject.toml

# The manual as a site, in build/docs/html. Any warning fails it.
docs: .venv/installed-tools
	$(BIN)/python docs/site/build.py build/docs

# The tables of docs/performance.md. DATA=folder adds the third-party cases.
bench: .venv/installed-tools
	$(BIN)/python benchmarks/bench.py $(if $(DATA),--data "$(DATA)") $(FLAGS)
