"""What the fits, choices and checkpoints of earlier releases need in order to open."""

import sys
from types import ModuleType

from pyexageostat.results import choice, fit


def register() -> None:
    """Keep the names by which old pickles ask for the function that reads their bytes."""
    for name, module in (("fitting.result", fit), ("choosing.choice", choice)):
        alias = sys.modules[f"pyexageostat.{name}"] = ModuleType(f"pyexageostat.{name}")
        vars(alias)["_decode"] = module._decode
