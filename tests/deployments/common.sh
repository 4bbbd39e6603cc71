# Sourced by the other scripts, which work in a folder outside the clone and need Debian and root.
set -euo pipefail
clone=$(cd "$(dirname "$0")/../.." && pwd)
scratch=$(mktemp -d)
trap '[[ -n ${KEEP:-} ]] || rm -rf "$scratch"' EXIT
cd "$scratch"
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

debian() { "$clone/tests/deployments/debian.sh" "$@"; }

on_loopback() { unshare --net sh -c 'ip link set lo up; exec "$@"' - "$@"; }

# conda_forge FOLDER PACKAGE...
conda_forge() { micromamba create --quiet --yes --channel conda-forge --prefix "$scratch/$1" "${@:2}"; }

# build_wheel PYTHON [OPTION...]: into dist, from nothing.
build_wheel() {
  "$1" -m pip wheel --quiet --no-deps --wheel-dir dist "$clone" -Cbuild-dir="$scratch/build" \
    -Ccmake.define.EGS_WERROR=ON "${@:2}"
}

# run_tests PYTHON ARGUMENT...: paths are in tests.
run_tests() {
  (cd "$clone/tests" && OPENBLAS_NUM_THREADS=1 "$1" -m pytest -q -p no:cacheprovider "${@:2}")
}

# Writes the README's Python example, and a check of its result, to example.py. Its map is left out,
# as that needs an extra.
write_example() {
  sed -n '/^```python$/,/^```$/{/```/!p}' "$clone/README.md" | grep -v predict_map >example.py
  cp "$clone"/tests/{oracle.py,stored.py,stored.jsonl} .
  cat >>example.py <<'PYTHON'
import oracle
assert abs(fit.loglik - oracle.loglik(fit.model, sites, z - fit.coefficients)) < 1e-6
assert fit.converged and fit.loglik > oracle.loglik(egs.Matern(1, 0.1, 0.5), sites, z)
PYTHON
}
