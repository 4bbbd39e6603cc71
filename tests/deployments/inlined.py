"""Fails if an AVX2 body in the given binaries calls our own floating-point code built for SSE2."""

import re
import subprocess
import sys

listing = subprocess.check_output(["objdump", "--disassemble", "--demangle", *sys.argv[1:]])
functions = dict(re.findall(r"^\w+ <(.*)>:\n((?:.+\n)+)", listing.decode(), re.MULTILINE))
wide = [code for name, code in functions.items() if "simd::run_avx2" in name]
called = {name for code in wide for name in re.findall(r"(?:call|jmp) +\w+ <(.*)>$", code, re.M)}
narrow = [name for name in called if re.search(r"\t(mul|div)[ps]d ", functions.get(name, ""))]
print(f"{len(wide)} AVX2 bodies call {len(narrow)} SSE2 functions", *narrow, sep="\n")
sys.exit(not wide or bool(narrow))
