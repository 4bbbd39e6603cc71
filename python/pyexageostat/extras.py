"""Optional dependencies, imported when they are first needed."""

import importlib
from typing import Any


def import_extra(module: str, extra: str, work: str = "this") -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{work} needs {module.partition('.')[0]}, which cannot be imported ({error}). Install "
            f"it with: pip install 'pyexageostat[{extra}]'"
        ) from None
