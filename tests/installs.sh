#!/usr/bin/env bash
# Installs the package into clean environments outside the clone, and runs a fit in each.
# An argument is a route (sdist, wheel or git) and whether to use StarPU and any nvcc, such as sdist:OFF.
set -euo pipefail
clone=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

for choice in "$@"; do
  starpu=${choice#*:}
  export SKBUILD_CMAKE_DEFINE="EGS_STARPU=$starpu;EGS_CUDA=${starpu/ON/AUTO};EGS_WERROR=ON"
  rm -rf environment dist
  "${PYTHON:-python3}" -m venv environment
  python=environment/bin/python
  source=git+file://$clone
  if [[ $choice != git:* ]]; then
    $python -m pip install --quiet build
    $python -m build --sdist --outdir dist "$clone" >/dev/null
    source=$(echo dist/*.tar.gz)
  fi
  if [[ $choice == wheel:* ]]; then
    $python -m pip wheel --quiet --no-deps --no-cache-dir --wheel-dir dist "$source"
    source=$(echo dist/*.whl)
  fi
  $python -m pip install --quiet "$source"
  $python - "$starpu" <<'PYTHON'
import sys

import pyexageostat as egs

assert ("starpu" in egs.build_info()["runtimes"]) == (sys.argv[1] == "ON")
assert egs.compat.R_FILE.exists()
data = egs.compat.simulate_data_exact(1, 0.1, 0.5, 0, 900)
fit = egs.fit(egs.Matern(), list(zip(data.x, data.y)), data.z)
assert fit.converged and abs(fit.model.smoothness - 0.5) < 0.15
PYTHON
  environment/bin/pyexageostat info >/dev/null
  echo "$choice: installed, and fitted"
done
