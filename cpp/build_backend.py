"""scikit-build-core's backend, which also asks for nvcc where a GPU needs it and it is missing.

An extra cannot add to what the build requires, so this is decided by the machine.
"""

import ctypes.util
import os
import re
import shutil
import subprocess
import sys
from typing import Any

from scikit_build_core import build
from scikit_build_core.build import *  # noqa: F403

_NVCC = "cuda-toolkit[nvcc,crt,nvvm,cudart,cccl]==13.0.*"


def get_requires_for_build_wheel(config_settings: dict[str, Any] | None = None) -> list[str]:
    return build.get_requires_for_build_wheel(config_settings) + _compiler(config_settings or {})


def get_requires_for_build_editable(config_settings: dict[str, Any] | None = None) -> list[str]:
    return build.get_requires_for_build_editable(config_settings) + _compiler(config_settings or {})


def _compiler(settings: dict[str, Any]) -> list[str]:
    defined = re.search(r"\bEGS_CUDA=(\w+)", os.environ.get("SKBUILD_CMAKE_DEFINE", ""))
    asked = settings.get("cmake.define.EGS_CUDA", defined[1] if defined else "AUTO").upper()
    if sys.platform != "linux" or asked == "OFF":
        return []
    is_wanted = asked == "ON" or ctypes.util.find_library("cuda")  # which is the driver's
    return [_NVCC] if is_wanted and _installed_version() < 12 else []


def _installed_version() -> int:
    if not (nvcc := shutil.which(os.environ.get("CUDACXX", "nvcc"))):
        return 0
    said = subprocess.run([nvcc, "--version"], capture_output=True, text=True).stdout
    return int(found[1]) if (found := re.search(r"release (\d+)", said)) else 0
