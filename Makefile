PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
CORE := setup.py src/kmcore/flags.py $(shell find src/kmcore -name '*.[ch]' -o -name '*.pyx' -o -name '*.px[di]')

SANITIZED := build/sanitized
# Forced inlining would double the time to compile, so it is defined away.
SANITIZER_FLAGS := -O1 -g1 -Dalways_inline= -fno-sanitize-recover=all \
	-fsanitize=address,undefined,float-cast-overflow,bounds-strict
# The two cases left out would take longer than all the rest.
SANITIZED_TESTS ?= -k "not (test_no_unflagged_number and (DoubleMean or NonlinearMean))" \
	tests/core/test_sanitizers.py tests/models/test_hostile_models.py tests/api/test_hostile_functions.py \
	tests/core/test_cases.py tests/api/test_interface.py tests/core/test_limits.py tests/core/test_greeks.py \
	tests/core/test_implied_vol.py tests/core/test_special.py tests/models/test_svi.py tests/core/test_whole_smiles.py
FUZZ_TARGETS ?= formula book chain fit json layout packed workbook
FUZZ_SECONDS ?= 600

.PHONY: demo papers test test-packaging test-platforms test-sanitized fuzz lint bench audit audit-parts generate clean

demo: $(VENV)/built
	$(BIN)/python examples/demo.py

papers: $(VENV)/built $(VENV)/extra-plot
	$(BIN)/python examples/papers/run.py

test: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist loadfile

test-packaging: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m pytest -q -m packaging -n 2 tests/packaging/test_packaging.py

test-platforms: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m pytest -q -rsP -m platforms tests/packaging/test_platforms.py

# Python is not instrumented, so the runtime is preloaded, and leaks at exit are Python's own.
test-sanitized: $(VENV)/extra-test
	CC=gcc KMCORE_BUILD_SETS=$$(grep -qsw avx2 /proc/cpuinfo && echo avx2 || echo baseline) \
		KMCORE_EXTRA_FLAGS="$(SANITIZER_FLAGS)" \
		$(BIN)/python setup.py --quiet build --build-base $(SANITIZED) --build-lib $(SANITIZED)/lib
	KMCORE_SANITIZED=$(SANITIZED) PYTHONPATH=$(CURDIR)/$(SANITIZED)/lib \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 \
		$(BIN)/python -m pytest -q --capture=sys -m "" -n auto --maxprocesses 4 --dist worksteal $(SANITIZED_TESTS)

fuzz: $(VENV)/built $(VENV)/extra-fuzz
	for target in $(FUZZ_TARGETS); do PYTHONPATH=tests $(BIN)/python -m support.fuzz $$target $(FUZZ_SECONDS) || exit; done
	! find build/fuzz -path '*/faults/*' | grep .

lint: $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=src:codegen $(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# With BASE=<git ref or built checkout>, the library is timed against that build in place of its peers.
bench: $(VENV)/built $(VENV)/extra-$(if $(BASE),test,bench)
	$(BIN)/python benchmarks/$(if $(BASE),against.py "$(BASE)",run.py)

audit: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m audits.sweep

audit-parts: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m audits.closed_forms
	$(BIN)/python -m audits.collocation
	$(BIN)/python -m audits.finite_difference --expiries 72
	$(BIN)/python -m audits.local_vol
	$(BIN)/python -m audits.jumps
	$(BIN)/python -m audits.reversion
	$(BIN)/python -m audits.own_jumps
	$(BIN)/python -m audits.own_jumps --paths 8192
	$(BIN)/python -m audits.formulas
	$(BIN)/python -m audits.monte_carlo
	$(BIN)/python -m audits.bonds
	$(BIN)/python -m audits.series_ranges
	$(BIN)/python -m audits.xiu
	$(BIN)/python -m audits.surfaces
	$(BIN)/python -m audits.calibration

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
