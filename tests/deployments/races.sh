#!/usr/bin/env bash
# ThreadSanitizer on 32 and 128 threads. Archer shows it the dependences of LLVM's OpenMP. It sees
# neither StarPU's nor what BLAS reads and writes.
source "$(dirname "$0")/common.sh"
debian clang libomp-dev libclang-rt-dev
"${PYTHON:-python3}" -m venv environment
python=$scratch/environment/bin/python
CXX=clang++ CXXFLAGS="-fsanitize=thread -g1" build_wheel $python -Cinstall.strip=false \
  -Ccmake.define.EGS_STARPU=OFF
$python -m pip install --quiet "$(echo dist/*.whl)[cli]" pytest

cat >sanitized <<SCRIPT
#!/bin/sh
export TSAN_OPTIONS="ignore_noninstrumented_modules=1 halt_on_error=1"
export OMP_TOOL_LIBRARIES=$(realpath "$(clang -print-resource-dir)/../../libarcher.so")
LD_PRELOAD=$(clang -print-file-name=libclang_rt.tsan-x86_64.so) exec $python "\$@"
SCRIPT
chmod +x sanitized
run_tests "$scratch/sanitized" --capture=sys test_many_cores.py
