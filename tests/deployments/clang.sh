#!/usr/bin/env bash
# Builds with Clang for Python 3.13, and tests the numerics, the files and the commands.
source "$(dirname "$0")/common.sh"
debian clang libomp-dev binutils pkg-config libstarpu-dev libopenmpi-dev openmpi-bin
conda_forge python python=3.13 pip
python=$scratch/python/bin/python
CXX=clang++ build_wheel $python -Cinstall.strip=false
$python -m pip install --quiet "$(echo dist/*.whl)[dev]"
$python "$clone/tests/deployments/inlined.py" build/_core*.so
run_tests $python --numprocesses 2 --dist worksteal test_{covariance,exact,factor,tlr,dst,vecchia}.py \
  test_{separate_noise,gradients,composite,counts,context,saving,release,cli}.py
