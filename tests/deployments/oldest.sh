#!/usr/bin/env bash
# Runs the quick tests on the oldest dependencies that pyproject.toml allows, as far as they have
# wheels for this Python. WHEEL names a wheel to test, and any arguments go to pytest.
source "$(dirname "$0")/common.sh"
"${PYTHON:-python3}" -m venv oldest
python=$scratch/oldest/bin/python
$python -m pip install --quiet uv
oldest/bin/uv pip install --python "$python" --only-binary :all: --resolution lowest-direct \
  --requirements "$clone/pyproject.toml" --extra gis
[[ -n ${WHEEL:-} ]] || build_wheel "$python"
# The checks of an old scikit-learn need pytest 8.
$python -m pip install --quiet "${WHEEL:-$(echo dist/*.whl)}" 'pytest<9' pytest-xdist
# The old libraries warn about each other.
run_tests "$python" --numprocesses 2 --dist worksteal -m 'not slow and not exhaustive' \
  -Wignore::{,Pending}DeprecationWarning -Wignore:{'numpy.ndarray size','Converting non-nano'} "$@"
