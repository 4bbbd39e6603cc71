"""The oracle's searches, kept in stored.jsonl. `make maxima` does them all again.

An entry is named by its problem: the starts, the bounds, and the function's value there. So it
cannot outlive a change of the data or of the function, which is then searched as if it were new.
"""

import hashlib
import json
import os
from functools import cache
from pathlib import Path

import numpy as np

FILE = Path(__file__).with_name("stored.jsonl")


@cache
def entries():
    return dict(map(json.loads, FILE.read_text().splitlines())) if FILE.exists() else {}


def stored(kind, value, numbers, compute):
    """What `compute` gives, for the function that has this `value` at these `numbers`."""
    rounded = " ".join(f"{float(each or 0):.3g}" for each in np.hstack([*map(np.ravel, numbers)]))
    name = f"{kind} {value:.6g} {hashlib.sha256(rounded.encode()).hexdigest()[:8]}"
    if name not in entries():
        entries()[name] = np.asarray(compute()).tolist()
        if os.environ.get("EGS_STORE_MAXIMA"):
            with FILE.open("a") as file:
                file.write(json.dumps([name, entries()[name]]) + "\n")
    return np.array(entries()[name])
