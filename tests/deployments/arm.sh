#!/usr/bin/env bash
# Cross-compiles the core for aarch64, and runs the tests of its numerics under emulation.
source "$(dirname "$0")/common.sh"
debian mmdebstrap debian-archive-keyring g++-aarch64-linux-gnu qemu-user make
mmdebstrap --quiet --variant=extract --architectures=arm64 \
  --include=python3,libpython3-dev,libstdc++6,libgomp1 bookworm root
cat >python <<SCRIPT
#!/bin/sh
PYTHONPATH=$scratch/packages exec qemu-aarch64 -cpu neoverse-n1 -L $scratch/root $scratch/root/usr/bin/python3 "\$@"
SCRIPT
chmod +x python

"${PYTHON:-python3}" -m venv tools
tools/bin/pip install --quiet cmake pybind11
tools/bin/pip install --quiet --target packages --python-version 3.11 --only-binary :all: \
  --platform=manylinux{2014,_2_28}_aarch64 numpy scipy nlopt psutil scikit-learn threadpoolctl tqdm pandas pytest pytest-xdist
tools/bin/cmake -S "$clone" -B build --log-level=WARNING -DCMAKE_BUILD_TYPE=Release -DEGS_WERROR=ON \
  -DEGS_STARPU=OFF -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
  -DCMAKE_CXX_FLAGS="-idirafter $scratch/root/usr/include" -DPython_EXECUTABLE="$scratch/python" \
  -DPython_INCLUDE_DIR="$scratch/root/usr/include/python3.11" -DPYBIND11_USE_CROSSCOMPILING=OFF \
  -Dpybind11_DIR="$(tools/bin/python -m pybind11 --cmakedir)"
tools/bin/cmake --build build --parallel "$(nproc)" >/dev/null
cp -r "$clone/python/pyexageostat" packages
cp build/_core*.so packages/pyexageostat
aarch64-linux-gnu-objdump --disassemble build/_core*.so | grep -c 'fmla.*\.2d'  # NEON's multiply-adds
# Emulation is slow, and cannot start the new processes that try x86's instruction sets.
run_tests "$scratch/python" -k 'not instruction_set' test_covariance.py \
  test_exact.py::test_every_metric_and_trend test_factor.py::test_a_solver_takes_new_error_variances \
  test_separate_noise.py::test_equals_the_dense_recipe test_gradients.py::test_the_gradient_follows_a_change_of_axes
