PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
export JJCAT_TEST_DATA ?= $(abspath ../shared/data)

.PHONY: demo test lint docs validation benchmarks packs dust preset lock

demo: $(READY)
	mkdir -p demo
	$(BIN)/jjcat build demo/mw.duckdb --overwrite
	$(BIN)/jjcat count demo/mw.duckdb --stars rc --abs-z 0:2000 --by r_kpc:4:14:1
	$(BIN)/jjcat sample demo/mw.duckdb demo/near.fits --distance 0:100 --seed 1 --overwrite

test: $(READY)
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)
	$(BIN)/python -m docs.generate

validation: $(READY)
	$(BIN)/python -m benchmarks.validation

benchmarks: $(READY)
	$(BIN)/python -m benchmarks.speed

packs: $(READY)
	$(BIN)/pip download --quiet --no-deps --require-hashes -r isochrones/requirements.txt -d isochrones/sources
	$(BIN)/python -m isochrones.recipe isochrones/sources

dust: $(READY)
	$(BIN)/pip download --quiet --no-deps --require-hashes -r dust/requirements.txt -d dust/sources
	$(BIN)/python -m dust.recipe dust/sources

preset: $(READY)
	$(BIN)/jjcat fit fits/milky-way.toml -o fits/milky-way --overwrite
	cp fits/milky-way/parameters.toml jjcat/parameters/presets/milky-way.toml

# The newest versions that pyproject.toml allows.
lock:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet -e '.[dev]'
	$(BIN)/pip freeze --exclude-editable > requirements.lock

$(READY): pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c requirements.lock -e '.[dev]'
	touch $@
