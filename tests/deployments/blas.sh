#!/usr/bin/env bash
# On conda-forge's MKL, and its OpenBLAS on OpenMP, the workers of the build in .venv must not start
# threads of their own.
source "$(dirname "$0")/common.sh"
python=$clone/.venv/bin/python
mkdir package
ln -s "$($python -c 'import pyexageostat; print(*pyexageostat.__path__)')" package
common=("$($python -c 'import sys; print("python=%d.%d" % sys.version_info[:2])')" scipy nlopt psutil scikit-learn threadpoolctl tqdm)
conda_forge mkl "${common[@]}" 'libblas=*=*mkl'
conda_forge openblas "${common[@]}" 'libblas=*=*openblas' 'libopenblas=*=openmp*'
for library in mkl openblas; do
  PYTHONPATH=package $library/bin/python "$clone/tests/deployments/blas_threads.py" $library
done
