#!/usr/bin/env bash
# ThreadSanitizer on 32 and 128 threads. Archer shows it the dependences of LLVM's OpenMP. It sees
# neither StarPU's nor what BLAS reads and writes.
source "$(dirname "$0")/common.sh"
debian clang libomp-dev libclang-rt-dev gcc
"${PYTHON:-python3}" -m venv environment
python=$scratch/environment/bin/python
CXX=clang++ CXXFLAGS="-fsanitize=thread -g1" build_wheel $python -Cinstall.strip=false \
  -Ccmake.define.EGS_STARPU=OFF
$python -m pip install --quiet "$(echo dist/*.whl)[cli]" pytest

# OpenMP reuses its records of tasks through an allocator that the sanitizer cannot see.
echo race_top:openmp_runtime.cpp >suppressions
# Clang 14's own sanitizer library crashes when it is preloaded. GCC's has the same interface.
cat >sanitized <<SCRIPT
#!/bin/sh
export TSAN_OPTIONS="ignore_noninstrumented_modules=1 halt_on_error=1 suppressions=$scratch/suppressions"
export OMP_TOOL_LIBRARIES=$(realpath "$(clang -print-resource-dir)/../../libarcher.so")
LD_PRELOAD=$(gcc -print-file-name=libtsan.so) exec $python "\$@"
SCRIPT
chmod +x sanitized
run_tests "$scratch/sanitized" --capture=sys -m "" test_many_cores.py
