# Every target sets up what it needs: in .venv, or for daily work an editable install in build/dev.
PYTHON ?= python3
BIN := .venv/bin
DEV := build/dev
SOURCES := pyproject.toml CMakeLists.txt $(shell find cpp python tests/twin -type f -not -name '*.pyc')
CPP := $(shell find cpp tests/twin -name '*.[ch]pp')
BENCHMARKS := exact approximate vecchia models counts nonstationary exageostatr exageostat cluster files papers race heaton leaks \
  league wild dirty calibration networks covariates calls gpu decisions
# Two test processes of one BLAS thread each: most of the time goes to the dense oracles.
# An idle OpenMP thread must sleep, or it takes the other process's core.
# Tests start StarPU hundreds of times, and half of each start is hwloc's search for devices.
SHARING_CORES := OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive HWLOC_COMPONENTS=-linuxio,-pci
IN_PARALLEL := --numprocesses 2 --dist worksteal
PYTEST := $(SHARING_CORES) $(BIN)/python -m pytest $(IN_PARALLEL)
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=undefined -g1
SANITIZED_TESTS := covariance exact factor dst vecchia separate_noise gradients joint efficiency bad_input composite nonstationary low_rank_short_cuts
DEPLOYMENTS := tests/deployments
SCRIPTED := spack image wheel oldest clang arm races blas windows macos

.PHONY: demo test test-all maxima quick docs lint format sanitize gpu installs hosts slurm $(SCRIPTED) benchmarks clean

demo: .venv/installed
	$(BIN)/python examples/topography.py demo.png

# Ranks that share their cores with another test wait on each other, and take three times as long.
test: lint docs
	$(PYTEST) -m "not exhaustive and not ranks"
	$(SHARING_CORES) $(BIN)/python -m pytest -m "not exhaustive and ranks" $$(grep -l mpirun tests/test_*.py)

test-all: test
	$(PYTEST) -m exhaustive

# Searches the oracle's likelihoods again, and keeps what it finds for the tests.
maxima: .venv/tools
	rm -f tests/stored.jsonl
	EGS_STORE_MAXIMA=1 $(PYTEST) -m "" $$(grep -lE '_maximum\(|observed_errors\(|oracle_counts' tests/test_*.py)
	LC_ALL=C sort -u -t '"' -k 2,2 -o tests/stored.jsonl tests/stored.jsonl

quick: $(DEV)/ready
	$(SHARING_CORES) $(DEV)/bin/python -m pytest $(IN_PARALLEL) -m "not slow and not exhaustive"

docs: .venv/tools
	$(BIN)/mkdocs build --strict

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)

format: $(DEV)/ready
	$(DEV)/bin/ruff format .
	$(DEV)/bin/clang-format -i $(CPP)

# Needs GCC. Python keeps memory until it exits, so leaks are left to benchmarks/leaks.py.
sanitize: .venv/tools
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target build/sanitized . \
	  -Cbuild-dir=build/sanitizing -Cinstall.strip=false -Ccmake.define.EGS_CUDA=OFF \
	  -Ccmake.define.CMAKE_CXX_FLAGS="$(SANITIZERS)"
	PYTHONPATH=build/sanitized ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	  LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	  $(PYTEST) --capture=sys $(SANITIZED_TESTS:%=tests/test_%.py) tests/test_models.py \
	  -k "not (kaust or standard_errors or real_approximation or memory)"

# Needs a GPU, and compute-sanitizer from CUDA's toolkit.
gpu: .venv/tools
	$(BIN)/python -m pip install --quiet ".[cuda]" -Ccmake.define.EGS_CUDA=ON
	PYEXAGEOSTAT_GPU_MODULE=_cuda $(BIN)/python -m pytest -m gpu
	set -e; for tool in memcheck racecheck synccheck; do \
	  PYEXAGEOSTAT_GPU_MODULE=_cuda compute-sanitizer --tool $$tool --error-exitcode 1 \
	    $(BIN)/python -m pytest tests/test_gpu.py -k many_blocks; done

installs:
	PYTHON=$(PYTHON) tests/installs.sh wheel:ON sdist:OFF git:ON

# These install what they need from Debian, as root. docs/deployments.md says what each runs.
hosts: .venv/tools
	$(DEPLOYMENTS)/debian.sh iproute2 procps
	$(DEPLOYMENTS)/hosts.sh 4 $(BIN)/python -m pytest $(DEPLOYMENTS)/check_hosts.py \
	  'tests/test_cluster.py::test_results_are_those_of_one_process[4-grids3]'

slurm: .venv/tools
	$(DEPLOYMENTS)/debian.sh iproute2 procps slurm-wlm munge
	$(DEPLOYMENTS)/hosts.sh 2 $(DEPLOYMENTS)/slurm.sh $(BIN)/python -m pytest $(DEPLOYMENTS)/check_slurm.py

blas: .venv/installed

$(SCRIPTED):
	PYTHON=$(PYTHON) $(DEPLOYMENTS)/$@.sh

benchmarks: .venv/installed
	$(BIN)/python -m pip install --quiet ".[benchmarks]"
	set -e; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py; done

clean:
	rm -rf .venv build demo.png

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet ".[plot]"
	touch $@

.venv/tools: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet ".[dev]" -Ccmake.define.EGS_TWIN=ON
	touch $@ .venv/installed

$(DEV)/ready: pyproject.toml CMakeLists.txt $(CPP)
	test -d $(DEV) || $(PYTHON) -m venv $(DEV)
	$(DEV)/bin/python -m pip install --quiet --editable ".[dev]" -Cbuild-dir=$(DEV)/objects \
	  -Ccmake.define.EGS_TWIN=ON -Ccmake.define.EGS_CUDA=OFF
	touch $@
