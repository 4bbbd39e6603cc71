#!/usr/bin/env bash
# Cross-compiles a Windows wheel into dist, and tests it with Windows's own Python under Wine.
source "$(dirname "$0")/common.sh"
debian wine wine64 g++-mingw-w64-x86-64-posix
"${PYTHON:-python3}" -m venv tools
tools/bin/pip install --quiet --upgrade pip wheel
version=$(tools/bin/python -c 'import sys; print("%d.%d" % sys.version_info[:2])')
CONDA_SUBDIR=win-64 conda_forge windows "python=$version"

SETUPTOOLS_EXT_SUFFIX=.cp${version/./}-win_amd64.pyd build_wheel tools/bin/python -Ccmake.define.{\
EGS_STARPU=OFF,CMAKE_SYSTEM_NAME=Windows,CMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix,\
CMAKE_REQUIRE_FIND_PACKAGE_OpenMP=ON,PYBIND11_USE_CROSSCOMPILING=ON,\
Python_INCLUDE_DIR=$scratch/windows/include,\
Python_LIBRARY=$scratch/windows/libs/python${version/./}.lib}
wheel=$scratch/dist/$(tools/bin/wheel tags --remove --platform-tag win_amd64 dist/*.whl)
# It may need only what Windows and Python bring.
x86_64-w64-mingw32-objdump -p build/_core*.pyd | grep 'DLL Name' |
  { ! grep -viE 'kernel32|msvcrt|python3'; }
mkdir -p "$clone/dist" && cp "$wheel" "$clone/dist"

# pip judges markers by this machine, so the last two, which only Windows needs, are named.
tools/bin/pip install --quiet --no-compile --target windows/Lib/site-packages --platform win_amd64 \
  --only-binary :all: "$wheel[gis]" pytest pytest-xdist colorama tzdata
export WINEPREFIX=$scratch/wine WINEDEBUG=-all WINEPATH=$scratch/windows/Library/bin
WINEDLLOVERRIDES=mscoree,mshtml= wine winecfg -v win10
export WINEDLLOVERRIDES=ucrtbase=n  # Wine's own lacks functions that NumPy calls
unset PYTHONDONTWRITEBYTECODE CI  # CI would demand StarPU and R
cat >python <<SCRIPT
#!/bin/sh
exec wine $scratch/windows/python.exe "\$@"
SCRIPT
chmod +x python

# The README's job, in a folder whose name is not ASCII. Wine's Python needs pipes for its streams.
mkdir "карта é" && cd "карта é"
sed -n '/^```sh/,/^```$/s/^pyexageostat //p' "$clone/README.md" |
  xargs -L1 ../python -m pyexageostat 2>&1 | cat
test -s best.nc -a -s map.png -a -s map.html
write_example
: | ../python example.py 2>&1 | cat
: | run_tests "$scratch/python" --numprocesses 2 --dist worksteal \
  -m 'not slow and not exhaustive or system' 2>&1 | cat
