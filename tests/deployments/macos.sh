#!/usr/bin/env bash
# Compiles and links the core for macOS on Arm with Zig's Clang, and LLVM's OpenMP. Nothing is run.
source "$(dirname "$0")/common.sh"
debian llvm
"${PYTHON:-python3}" -m venv tools
tools/bin/pip install --quiet ziglang cmake ninja pybind11
version=$(tools/bin/python -c 'import sys; print("%d.%d" % sys.version_info[:2])')
CONDA_SUBDIR=osx-arm64 CONDA_OVERRIDE_OSX=13 conda_forge mac --no-deps "python=$version" llvm-openmp
# Zig's linker crashes on a bundle. A shared library differs only in its header.
for tool in 'c++ -target aarch64-macos.13.0' ar ranlib; do
  printf '#!/bin/bash\nexec %s -m ziglang %s "${@/#-bundle/-shared}"\n' \
    "$scratch/tools/bin/python" "$tool" >"${tool%% *}"
  chmod +x "${tool%% *}"
done
export PATH=$scratch/tools/bin:$PATH

# These are the flags by which CMake gets OpenMP from Apple's compiler.
cmake -S "$clone" -B build -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=Release -DEGS_WERROR=ON \
  -DEGS_STARPU=OFF -DCMAKE_SYSTEM_NAME=Darwin -DCMAKE_CXX_COMPILER="$scratch/c++" \
  -DCMAKE_AR="$scratch/ar" -DCMAKE_RANLIB="$scratch/ranlib" -DCMAKE_INSTALL_NAME_TOOL=true \
  -DOpenMP_CXX_FLAGS="-Xclang -fopenmp" -DOpenMP_CXX_LIB_NAMES=omp \
  -DOpenMP_omp_LIBRARY="$scratch/mac/lib/libomp.dylib" -DOpenMP_CXX_INCLUDE_DIR="$scratch/mac/include" \
  -DPython_EXECUTABLE="$scratch/tools/bin/python" -DPython_INCLUDE_DIR="$scratch/mac/include/python$version" \
  -DPYBIND11_USE_CROSSCOMPILING=OFF -Dpybind11_DIR="$(python -m pybind11 --cmakedir)"
cmake --build build >build.log || { tail -40 build.log && false; }

module=$(echo build/_core*.so)
llvm-objdump --macho --private-header --dylibs-used "$module" | tee found
grep -q ARM64 found
grep -q libomp found
llvm-nm "$module" >symbols
grep -q 'T _PyInit__core' symbols
grep -q 'U ___kmpc_omp_task_with_deps' symbols
# Only Python's functions may be left for the loader to find.
llvm-nm -m "$module" | grep undefined | { ! grep -vE '\(from lib| _+Py'; }
