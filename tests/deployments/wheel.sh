#!/usr/bin/env bash
# Builds a manylinux wheel for Python 3.10, and runs the README's example from it with no compiler.
# Then tests it with the oldest dependencies that pyproject.toml allows.
source "$(dirname "$0")/common.sh"
conda_forge tools python=3.10 pip gxx_linux-64=13 sysroot_linux-64=2.28 patchelf actionlint
tools=$scratch/tools/bin
$tools/python -m pip install --quiet auditwheel
$tools/actionlint "$clone"/.github/workflows/*.yml

# The manylinux images, too, link statically what an old system's C++ library lacks.
CXX=$tools/x86_64-conda-linux-gnu-g++ LDFLAGS="-static-libstdc++ -static-libgcc -Wl,--exclude-libs,ALL" \
  build_wheel $tools/python -Ccmake.define.EGS_STARPU=OFF
PATH=$tools:$PATH auditwheel repair --plat manylinux_2_28_x86_64 --wheel-dir repaired dist/*.whl
wheel=$(echo "$scratch"/repaired/*.whl)

write_example
$tools/python -m venv clean
PATH=$scratch/clean/bin pip install --quiet --only-binary :all: "$wheel"
clean/bin/python example.py

# The old SciPy lacks the oracle's search.
PYTHON=$tools/python WHEEL=$wheel "$clone/tests/deployments/oldest.sh" -m 'not exhaustive' \
  -k 'not test_fit_and_standard_errors'
