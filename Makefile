PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
CORE := setup.py src/kmcore/flags.py $(shell find src/kmcore -name '*.[ch]' -o -name '*.pyx' -o -name '*.px[di]')

.PHONY: demo test test-packaging lint bench audit generate clean

demo: $(VENV)/built
	$(BIN)/python examples/demo.py

test: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m pytest -q

test-packaging: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m pytest -q -m packaging tests/test_packaging.py

lint: $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/built $(VENV)/extra-bench
	$(BIN)/python benchmarks/run.py

audit: $(VENV)/built $(VENV)/extra-test
	PYTHONPATH=tests $(BIN)/python benchmarks/audit.py
	PYTHONPATH=tests $(BIN)/python benchmarks/audit_collocation.py
	PYTHONPATH=tests $(BIN)/python benchmarks/audit_finite_difference.py --expiries 72
	PYTHONPATH=tests $(BIN)/python benchmarks/audit_local_vol.py

generate: $(VENV)/extra-build
	PYTHONPATH=codegen $(BIN)/python -m kmgen

clean:
	rm -rf $(VENV) build dist *.egg-info src/*.egg-info src/kmcore/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installs the run-time dependencies and one extra of pyproject.toml, without building the package.
.PRECIOUS: $(VENV)/extra-%
$(VENV)/extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb")); \
		extras = p["project"]["optional-dependencies"] | {"build": p["build-system"]["requires"]}; \
		print(*p["project"]["dependencies"], *extras["$*"], sep="\n")' > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@

$(VENV)/built: $(VENV)/extra-build $(CORE)
	$(BIN)/python -m pip install --quiet --no-build-isolation --no-deps --editable .
	touch $@
