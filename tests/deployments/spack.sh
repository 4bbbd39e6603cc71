#!/usr/bin/env bash
# Installs the recipe with the Spack 0.23 on the PATH, with and without StarPU, and runs fits.
# Spack downloads nothing: the dependencies are externals, from Debian and PyPI.
source "$(dirname "$0")/common.sh"
debian g++ gfortran make pkg-config libstarpu-dev libopenmpi-dev openmpi-bin python3-{dev,venv} iproute2
/usr/bin/python3 -m venv external
external/bin/pip install --quiet --upgrade clingo pip wheel cmake ninja scikit-build-core pybind11 \
  numpy scipy nlopt psutil scikit-learn threadpoolctl tqdm mpi4py
export SPACK_PYTHON=$scratch/external/bin/python SPACK_DISABLE_LOCAL_CONFIG=1
export SPACK_USER_CACHE_PATH=$scratch/cache

# external SPACK_NAME VERSION PREFIX
external() { echo "  $1: {buildable: false, externals: [{spec: '$1@$2', prefix: '$3'}]}"; }
from_pypi() { external "$1" "$(external/bin/pip show "$2" | sed -n 's/^Version: //p')${3:-}" "$scratch/external"; }
mkdir settings
{
  echo "packages:"
  for name in pip wheel scikit-build-core pybind11 numpy scipy psutil scikit-learn threadpoolctl tqdm mpi4py; do
    from_pypi py-$name $name
  done
  from_pypi nlopt nlopt +python
  from_pypi cmake cmake
  external python "$(external/bin/python -V | cut -d' ' -f2)" "$scratch/external"
  external pkgconf "$(pkg-config --version)" /usr
  external starpu "$(pkg-config --modversion starpu-1.3)+mpi" /usr
  external openmpi "$(pkg-config --modversion ompi)" /usr
  echo "  mpi: {require: openmpi}"
} >settings/packages.yaml
echo "bootstrap: {enable: false}" >settings/bootstrap.yaml
echo "config: {install_tree: {root: $scratch/installed}, build_stage: [$scratch/stage]}" >settings/config.yaml
spack() { command spack --config-scope "$scratch/settings" --env "$scratch/source/spack/v0" "$@"; }

write_example
for variants in "~starpu" "+starpu +mpi"; do
  rm -rf source
  mkdir source
  git -C "$clone" ls-files --cached --others --exclude-standard | tar -C "$clone" -cT - | tar -xC source
  sed -i "s/+starpu +mpi/$variants/" source/spack/v0/spack.yaml
  spack compiler find /usr/bin
  spack install
  (
    eval "$(spack load --sh py-pyexageostat)"
    python example.py
    python -c "import pyexageostat as egs; assert egs.build_info()['mpi'] == ('+' in '$variants')"
    [[ $variants != *+mpi ]] ||
      on_loopback mpirun --bind-to none -n 2 python -m mpi4py "$clone/tests/deployments/two_ranks.py"
  )
done
